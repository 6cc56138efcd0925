/** What the commands that use a cluster share. Every start of the program loads this file, so it imports nothing heavy. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { duration } from "../../api/schema/scalars.js";
import type { Cluster } from "./cluster.js";
import type { ConnectionFlags } from "./kubeconfig.js";

export interface WaitFlags extends ConnectionFlags {
  readonly wait: boolean;
  readonly timeout: number;
}

export interface OutputFlags extends ConnectionFlags {
  readonly output?: "json";
}

export function withConnection(command: Command): Command {
  return command
    .optionsGroup("Cluster options:")
    .option("-n, --namespace <name>", "the namespace (default: the context's)")
    .option("--context <name>", "the kubeconfig's context to use")
    .option("--kubeconfig <file>", "the kubeconfig (default: $KUBECONFIG, or ~/.kube/config)")
    .option("--as <user>", "the user to impersonate")
    .optionsGroup("Options:");
}

export function withWaiting(command: Command): Command {
  const timeout = new Option("--timeout <duration>", "how long to wait").argParser(parseDuration);
  return command.addOption(timeout.default(300_000, "5m")).option("--no-wait", "ask, and return at once");
}

export function outputOption(): Option {
  return new Option("-o, --output <format>", "print for programs").choices(["json"]);
}

/** Takes `streamjob/market` too, as `kubectl get -o name` prints it. */
export function jobName(text: string): string {
  return text.replace(/^streamjobs?(\.streamjob\.dev)?\//i, "");
}

export function parseDuration(text: string): number {
  const { data } = duration.safeParse(text);
  if (data === undefined) throw new InvalidArgumentError("Expected a duration such as 30s or 5m.");
  return data;
}

export async function connect(flags: ConnectionFlags): Promise<Cluster> {
  const [{ Cluster }, { loadKubeconfig }] = await Promise.all([import("./cluster.js"), import("./kubeconfig.js")]);
  return new Cluster(loadKubeconfig(flags), flags.namespace, flags.as);
}
