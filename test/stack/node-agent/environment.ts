import type { V1Container, V1EnvVarSource } from "@kubernetes/client-node";
import type { Sources } from "./sources.js";

export type Environment = Record<string, string>;

/** The container's variables by the kubelet's rules: `envFrom` first, then `env` in order. */
export async function environmentOf(container: V1Container, sources: Sources): Promise<Environment> {
  const env: Environment = {};
  for (const { secretRef, configMapRef, prefix = "" } of container.envFrom ?? []) {
    const { name, optional } = secretRef ?? configMapRef ?? {};
    const data = await sources.data(secretRef ? "Secret" : "ConfigMap", name, optional);
    for (const [key, value] of data) env[prefix + key] = value.toString();
  }
  for (const { name, value = "", valueFrom } of container.env ?? []) {
    const resolved = valueFrom ? await valueOfSource(valueFrom, container, sources) : expand(value, env);
    if (resolved !== undefined) env[name] = resolved;
  }
  return env;
}

async function valueOfSource(from: V1EnvVarSource, owner: V1Container, sources: Sources): Promise<string | undefined> {
  if (from.secretKeyRef) return sources.key("Secret", from.secretKeyRef);
  if (from.configMapKeyRef) return sources.key("ConfigMap", from.configMapKeyRef);
  if (from.resourceFieldRef) return sources.resource(from.resourceFieldRef, owner);
  return from.fieldRef && sources.field(from.fieldRef.fieldPath);
}

/** `$(NAME)` becomes the variable's value if there is one, and `$$` becomes `$`. */
export function expand(text: string, env: Environment): string {
  return text.replace(/\$\$|\$\(([^)]*)\)/g, (whole, name) => {
    if (whole === "$$") return "$";
    return Object.hasOwn(env, name) ? env[name] : whole;
  });
}

/**
 * Stands in for mount namespaces and cluster DNS: replaces each path or `host:port` in `names` where it stands as a
 * whole, or as the start of a longer path.
 */
export function translate(text: string, names: ReadonlyMap<string, string>): string {
  if (names.size === 0) return text;
  const alternatives = [...names.keys()]
    .sort((a, b) => b.length - a.length)
    .map((name) => (name.startsWith("/") ? "(?<!/)" : "") + name.replace(/[^\w/]/g, "\\$&"));
  const pattern = new RegExp(`(?<![\\w.-])(?:${alternatives.join("|")})(?![\\w.-])`, "g");
  return text.replace(pattern, (name) => names.get(name) ?? name);
}
