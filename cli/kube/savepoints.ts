import { Label } from "../../api/kubernetes/names.js";
import type { SavepointResource } from "../../api/kubernetes/resources.js";
import { note, print, printJson, span, table } from "../terminal.js";
import type { Cluster } from "./cluster.js";
import type { OutputFlags, WaitFlags } from "./command.js";
import { NOT_SEEN, waitUntil } from "./waiting.js";

export interface SavepointFlags extends WaitFlags {
  readonly name?: string;
}

export async function takeSavepoint(cluster: Cluster, job: string, flags: SavepointFlags): Promise<void> {
  // A mistyped name should leave no failed Savepoint behind.
  await cluster.job(job);
  const naming = flags.name === undefined ? { generateName: `${job}-` } : { name: flags.name };
  const { name } = (await cluster.createSavepoint({ ...naming, labels: { [Label.job]: job } }, job)).metadata;
  if (!flags.wait) return print(name);
  note(`taking the savepoint ${name}`);
  const path = await waitUntil(flags.timeout, async () => {
    const { status } = await cluster.savepoint(name);
    if (status?.phase === "Failed") throw new Error(`the savepoint ${name} failed: ${status.message}`);
    if (status?.phase === "Completed" && status.path) return { done: status.path };
    return status ? (status.message ?? "the workers are storing their state") : NOT_SEEN;
  });
  print(path);
}

/** The job need not exist, as savepoints outlive it. */
export async function listSavepoints(cluster: Cluster, job: string | undefined, flags: OutputFlags): Promise<void> {
  const timeOf = ({ status, metadata }: SavepointResource): string =>
    status?.completionTime ?? metadata.creationTimestamp;
  const savepoints = (await cluster.list<SavepointResource>("savepoints"))
    .filter(({ spec }) => job === undefined || spec.job === job)
    .sort((a, b) => Date.parse(timeOf(a)) - Date.parse(timeOf(b)));
  if (flags.output) {
    return printJson(savepoints.map(({ metadata, spec, status }) => ({ name: metadata.name, ...spec, ...status })));
  }
  if (savepoints.length === 0) return note(`no savepoints${job ? ` of ${job}` : ""} in namespace ${cluster.namespace}`);
  const rows = savepoints.map((savepoint) => {
    const { metadata, spec, status } = savepoint;
    const age = span(Date.now() - Date.parse(timeOf(savepoint)));
    const outcome = status?.phase === "Completed" ? status.path : status?.message && `(${status.message})`;
    return [metadata.name, spec.job, status?.phase ?? "Pending", status?.trigger, age, outcome];
  });
  print(...table([["NAME", "JOB", "PHASE", "TRIGGER", "AGE", "PATH"], ...rows]));
}

export async function pathOfSavepoint(cluster: Cluster, name: string): Promise<string> {
  const { status } = await cluster.savepoint(name);
  if (status?.phase === "Completed" && status.path) return status.path;
  throw new Error(`the savepoint ${name} is ${status?.phase ?? "Pending"}: ${status?.message ?? "it has no path yet"}`);
}
