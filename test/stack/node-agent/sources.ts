import type { V1Container, V1Pod, V1ResourceFieldSelector } from "@kubernetes/client-node";
import type { KubeApi } from "../kube-api.js";

/** The pod names something that is not there. The message is the kubelet's. */
export class Missing extends Error {}

export type DataKind = "Secret" | "ConfigMap";

export const NODE_CAPACITY: Record<string, string> = {
  cpu: "64",
  memory: "256Gi",
  "ephemeral-storage": "1Ti",
  pods: "250",
};

/** What a pod's environment and volumes can be filled from. */
export class Sources {
  constructor(
    private readonly api: KubeApi,
    private readonly pod: V1Pod,
    private readonly podIP: string,
  ) {}

  async data(kind: DataKind, name?: string, optional?: boolean): Promise<Map<string, Buffer>> {
    const resource = kind.toLowerCase();
    const found = await this.api.find(`/api/v1/namespaces/${this.pod.metadata!.namespace}/${resource}s/${name}`);
    if (!found && !optional) throw new Missing(`${resource} "${name}" not found`);
    const decode = (values: Record<string, string> | undefined, encoding: BufferEncoding): [string, Buffer][] =>
      Object.entries(values ?? {}).map(([key, value]) => [key, Buffer.from(value, encoding)]);
    return new Map([
      ...decode(found?.data, kind === "Secret" ? "base64" : "utf8"),
      ...decode(found?.binaryData, "base64"),
    ]);
  }

  async key(kind: DataKind, ref: { name?: string; key: string; optional?: boolean }): Promise<string | undefined> {
    const value = (await this.data(kind, ref.name, ref.optional)).get(ref.key);
    if (!value && !ref.optional) {
      throw new Missing(`couldn't find key ${ref.key} in ${kind} ${this.pod.metadata!.namespace}/${ref.name}`);
    }
    return value?.toString();
  }

  field(path: string): string {
    const [, section, name, key] = /^(\w+)\.(\w+)(?:\['(.+)'\])?$/.exec(path) ?? [];
    if (section === "status") return name.startsWith("podIP") ? this.podIP : "127.0.0.1";
    const value = (this.pod as any)[section][name];
    if (key) return value?.[key] ?? "";
    if (typeof value !== "object") return value ?? "";
    return Object.entries(value)
      .map(([label, text]) => `${label}=${JSON.stringify(text)}`)
      .join("\n");
  }

  /** An unset limit reads as the node's capacity. */
  resource(ref: V1ResourceFieldSelector, own?: V1Container): string {
    const container = this.pod.spec!.containers.find(({ name }) => name === ref.containerName) ?? own;
    const [bound, name] = ref.resource.split(".") as ["limits" | "requests", string];
    const amount = container?.resources?.[bound]?.[name] ?? (bound === "limits" ? NODE_CAPACITY[name] : "0");
    return String(Math.ceil(thousandths(amount) / (thousandths(ref.divisor ?? "1") || 1000)));
  }

  async token(expirationSeconds?: number, audience?: string): Promise<string> {
    const { name, namespace, uid } = this.pod.metadata!;
    const account = `/api/v1/namespaces/${namespace}/serviceaccounts/${this.pod.spec!.serviceAccountName}`;
    const boundObjectRef = { apiVersion: "v1", kind: "Pod", name, uid };
    const spec = { expirationSeconds, boundObjectRef, audiences: audience ? [audience] : [] };
    return (await this.api.create(`${account}/token`, { spec })).status.token;
  }
}

function thousandths(quantity: string): number {
  const [, number, unit, binary] = /^(.+?)(?:([mkKMGTP])(i)?)?$/.exec(quantity) ?? [];
  if (unit === "m") return Number(number);
  const power = unit ? "KMGTP".indexOf(unit.toUpperCase()) + 1 : 0;
  return Number(number) * (binary ? 1024 : 1000) ** power * 1000;
}
