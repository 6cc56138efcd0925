import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import type { V1Pod } from "@kubernetes/client-node";
import { hasCode, isRetriable } from "../../api/kubernetes/client.js";
import { Label } from "../../api/kubernetes/names.js";
import { note, print } from "../terminal.js";
import type { Cluster } from "./cluster.js";
import type { ConnectionFlags } from "./kubeconfig.js";

const LOOK_FOR_PODS_MS = 1000;
/** A pod's status may still say that it runs for a moment after its log has ended. */
const REOPEN_AFTER_MS = 5000;

export interface LogFlags extends ConnectionFlags {
  readonly follow?: boolean;
  readonly tail?: number;
  readonly since?: number;
}

type Query = Record<string, string>;

interface Worker {
  readonly name: string;
  readonly uid: string;
  readonly running: boolean;
}

export async function showLogs(cluster: Cluster, job: string, flags: LogFlags): Promise<void> {
  await cluster.job(job);
  const query: Query = {};
  if (flags.tail !== undefined) query.tailLines = String(flags.tail);
  if (flags.since !== undefined) query.sinceSeconds = String(Math.ceil(flags.since / 1000));
  const workers = await startedWorkers(cluster, job);
  if (workers.length === 0) note(`no worker of ${job} has started. kubectl streamjob status ${job} says why`);
  if (flags.follow) return follow(cluster, job, workers, query);
  for (const { name } of workers) {
    if (!(await copyLog(cluster, name, query))) process.exitCode = 1;
  }
}

async function startedWorkers(cluster: Cluster, job: string): Promise<Worker[]> {
  const pods = await cluster.list<V1Pod>("pods", { labelSelector: `${Label.job}=${job}` });
  return pods
    .flatMap(({ metadata: { name = "", uid = "" } = {}, status }) => {
      const state = status?.containerStatuses?.find((container) => container.name === "worker")?.state;
      return state?.running || state?.terminated ? [{ name, uid, running: !!state.running }] : [];
    })
    .sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
}

/** False if this one log could not be read to its end. Throws for a user who may read none. */
async function copyLog(cluster: Cluster, pod: string, query: Query): Promise<boolean> {
  try {
    const input = await cluster.log(pod, { container: "worker", ...query });
    for await (const line of createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY })) {
      print(`[${pod}] ${line}`);
      if (process.stdout.writableNeedDrain) await once(process.stdout, "drain");
    }
    return true;
  } catch (error) {
    if (hasCode(error, 401, 403)) throw error;
    note(`warning: the log of ${pod} is incomplete: ${(error as Error).message}`);
    return false;
  }
}

/** Goes on through upgrades and restarts, until it is interrupted. */
async function follow(cluster: Cluster, job: string, first: readonly Worker[], firstQuery: Query): Promise<void> {
  process.stdout.setMaxListeners(0);
  /** By pod, when its log ended: never, while it is open. */
  const endedAt = new Map<string, number>();
  let refusal: unknown;
  const open = ({ name, uid }: Worker, query: Query): void => {
    endedAt.set(uid, Number.POSITIVE_INFINITY);
    copyLog(cluster, name, { ...query, follow: "true" }).then(
      () => endedAt.set(uid, Date.now()),
      (error) => {
        refusal = error;
      },
    );
  };
  for (const worker of first) open(worker, firstQuery);
  try {
    while (!refusal) {
      await sleep(LOOK_FOR_PODS_MS);
      for (const worker of await startedWorkers(cluster, job).catch(noneForNow)) {
        const ended = endedAt.get(worker.uid);
        if (ended === undefined) open(worker, {});
        else if (worker.running && Date.now() - ended > REOPEN_AFTER_MS) {
          open(worker, { sinceTime: new Date(ended).toISOString() });
        }
      }
    }
    throw refusal;
  } finally {
    cluster.close();
  }
}

function noneForNow(error: unknown): Worker[] {
  if (isRetriable(error)) return [];
  throw error;
}
