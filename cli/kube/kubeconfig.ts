import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { KubeConfig } from "@kubernetes/client-node";
import { unknownName } from "../../api/schema/problems.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";

export interface ConnectionFlags {
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly namespace?: string;
  readonly as?: string;
}

function readFile(path: string): KubeConfig {
  const config = new KubeConfig();
  try {
    if (readFileSync(path, "utf8").trim() !== "") config.loadFromFile(path, { onInvalidEntry: "filter" });
  } catch (error) {
    // The rest of a parser's message quotes the file, which holds credentials.
    throw new UsageError(`cannot read the kubeconfig ${path}: ${messageOf(error).split("\n")[0]}`);
  }
  return config;
}

/**
 * Finds the cluster as kubectl does. The library's own search fails on a name that two files share or a file that is
 * missing, and without any file it takes localhost.
 */
export function loadKubeconfig(flags: ConnectionFlags, env: NodeJS.ProcessEnv = process.env): KubeConfig {
  const listed = env.KUBECONFIG ? env.KUBECONFIG.split(delimiter) : [join(env.HOME ?? homedir(), ".kube", "config")];
  const files = (flags.kubeconfig === undefined ? listed.filter(existsSync) : [flags.kubeconfig]).map(readFile);
  const config = new KubeConfig();
  // Names are looked up from the front, so the first file wins.
  config.loadFromOptions({
    clusters: files.flatMap((file) => file.clusters),
    users: files.flatMap((file) => file.users),
    contexts: files.flatMap((file) => file.contexts),
    currentContext: files.find((file) => file.currentContext)?.currentContext ?? "",
  });
  if (files.length === 0 && env.KUBERNETES_SERVICE_HOST) config.loadFromCluster();

  const context = flags.context ?? config.currentContext;
  if (!context) throw new UsageError("no cluster is configured. Set KUBECONFIG, or pass --kubeconfig or --context");
  const names = config.contexts.map(({ name }) => name);
  if (!names.includes(context)) throw new UsageError(`${context}: ${unknownName("context", context, names)}`);
  config.setCurrentContext(context);
  if (!config.getCurrentCluster()) throw new UsageError(`the kubeconfig lacks the cluster of context ${context}`);
  return config;
}
