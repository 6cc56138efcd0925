import { GetObjectCommand, PutObjectCommand, paginateListObjectsV2 } from "@aws-sdk/client-s3";
import type { Random } from "../../cli/generators/random.js";
import { unseal } from "../../worker/runtime/checkpoint/sealed.js";
import type { Pod } from "../stack/node-agent/pod.js";
import type { Arena } from "./arena.js";

export interface Victim {
  readonly arena: Arena;
  readonly random: Random;
  readonly slot: number;
  /** It is running its tasks. */
  readonly pod: Pod;
}

/** Says whether it hit. */
export type WorkerFault = (victim: Victim) => Promise<boolean>;

const KILLED = "SIGKILL at a random moment";

export const WORKER_FAULTS: Record<string, WorkerFault> = {
  [KILLED]: async ({ pod }) => kill(pod),
  "SIGKILL before a commit": ordered("die before the commit"),
  "SIGKILL during a commit": ordered("die during the commit"),
  "SIGKILL after a commit": ordered("die after the commit"),
  "SIGKILL during an upload": ordered("die before the manifest"),
  "SIGKILL after an upload": ordered("die after the manifest"),
  "SIGKILL during recovery": killRecovering,
  "Commit answer lost, then asked for again": ordered("lose the answer once"),
  "Commit answer lost for good": ordered("lose the answer for good"),
  "SIGSTOP until the operator replaces it, then woken": freezeUntilReplaced,
  "SIGSTOP in a transaction, pod deleted, then woken": freezeInTransaction,
  "Newest checkpoint truncated": damaged((bytes, random) => bytes.subarray(0, random.integer(0, bytes.length - 1))),
  "Newest checkpoint corrupted": damaged((bytes, random) => {
    bytes[random.integer(0, bytes.length - 1)] ^= 1 << random.integer(0, 7);
    return bytes;
  }),
};

export async function kill(pod: Pod): Promise<boolean> {
  return pod.pid !== undefined && (await pod.process!.kill()).signal === "SIGKILL";
}

/** So that the worker's successor has to restore. */
function killStandbys({ arena, slot }: Victim): Promise<unknown> {
  return Promise.all(arena.standbysOf(slot).map(kill));
}

function ordered(order: string): WorkerFault {
  return async ({ arena, pod }) => {
    const done = await arena.sabotage(pod, order);
    if (done && order.startsWith("die")) await pod.process!.exited;
    return done;
  };
}

async function killRecovering(victim: Victim): Promise<boolean> {
  const { arena, random, slot, pod } = victim;
  await killStandbys(victim);
  if (await kill(pod)) arena.hit(KILLED);
  const recovering = () => arena.podOf(slot)?.log().includes("took over; recovering") && arena.podOf(slot);
  const successor = await arena.until("a recovery", recovering, 20);
  await arena.sleep(random.integer(0, 300));
  return (await arena.statusOf(successor))?.phase === "starting" && kill(successor);
}

async function freezeUntilReplaced(victim: Victim): Promise<boolean> {
  if (!victim.pod.pid) return false;
  victim.pod.abandon();
  victim.pod.signal("SIGSTOP");
  await untilTakenForHung(victim);
  return wakeOnceReplaced(victim);
}

/** `hungAfter` is short only meanwhile, as on a busy machine a worker can take longer than that to start. */
export async function untilTakenForHung({ arena, pod }: Victim): Promise<void> {
  const path = `/api/v1/namespaces/${pod.namespace}/pods/${pod.name}`;
  await arena.job.change({ restart: { hungAfter: "5s" } });
  await arena.until(`${pod.name} to be taken for hung`, async () => !(await arena.stack.api.find(path)));
  await arena.job.change({ restart: { hungAfter: "1m" } });
}

async function freezeInTransaction(victim: Victim): Promise<boolean> {
  const { arena, pod } = victim;
  if (!(await arena.sabotage(pod, "freeze before the commit"))) return false;
  pod.abandon();
  await arena.stack.api.delete(`/api/v1/namespaces/${pod.namespace}/pods/${pod.name}`);
  return wakeOnceReplaced(victim);
}

export async function wakeOnceReplaced({ arena, slot, pod }: Victim): Promise<boolean> {
  await arena.running(slot, pod);
  if (!pod.pid) return false;
  pod.signal("SIGCONT");
  await arena.until(`${pod.name} to see that it was replaced`, () => !pod.pid);
  return true;
}

/** Damages the newest checkpoint of one of the worker's tasks, and kills the worker so that it is needed. */
function damaged(damage: (bytes: Buffer, random: Random) => Buffer): WorkerFault {
  return async (victim) => {
    const { arena, random, slot, pod } = victim;
    await killStandbys(victim);
    const tasks = (await arena.statusOf(pod))?.tasks;
    if (!tasks?.length || !pod.pid) return false;
    pod.signal("SIGSTOP");
    const { client, bucket: Bucket } = arena.stack.s3;
    const Key = await partOfNewestCheckpoint(arena, random.pick(tasks).id, random.chance(0.5));
    const bytes = Key && (await read(arena, Key));
    if (bytes) await client.send(new PutObjectCommand({ Bucket, Key, Body: damage(bytes, random) }));
    await kill(pod);
    const successor = await arena.running(slot, pod);
    return Key !== undefined && successor.log().includes(`passing over a checkpoint: s3://${Bucket}/${Key}`);
  };
}

/** Its manifest, or a segment that it does not share with the checkpoint before it. */
async function partOfNewestCheckpoint(arena: Arena, task: string, wantsSegment: boolean): Promise<string | undefined> {
  const { client, bucket: Bucket } = arena.stack.s3;
  const { metadata } = await arena.stack.api.get(arena.job.path);
  const [pipeline, group, index] = task.split("/");
  const Prefix = `checkpoints/default/${metadata.name}/${metadata.uid}/checkpoints/${pipeline}/${group}.1/${index}/`;
  const keys: string[] = [];
  for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket, Prefix }))
    keys.push(...Contents.map(({ Key }) => Key!));
  const [newest, before] = keys.filter((key) => key.endsWith(".manifest")).reverse();
  if (!wantsSegment || !before) return newest;
  const segmentsOf = async (key: string): Promise<string[]> =>
    (unseal(await read(arena, key), key) as any).segments.map(({ name }: any) => Prefix + name);
  // Either may be damaged already.
  const [own = [], shared = []] = await Promise.all([newest, before].map(segmentsOf)).catch(() => []);
  return own.find((key) => !shared.includes(key)) ?? newest;
}

async function read({ stack: { s3 } }: Arena, Key: string): Promise<Buffer> {
  const { Body } = await s3.client.send(new GetObjectCommand({ Bucket: s3.bucket, Key }));
  return Buffer.from(await Body!.transformToByteArray());
}

/** Gives what wakes it, which says whether it was still there. */
export function freeze(pod: Pod): () => boolean {
  if (pod.pid) pod.signal("SIGSTOP");
  return () => {
    if (pod.pid) pod.signal("SIGCONT");
    return pod.pid !== undefined;
  };
}
