import type { Pod } from "../stack/node-agent/pod.js";
import { freeze, kill, untilTakenForHung, type Victim, type WorkerFault, wakeOnceReplaced } from "./worker-faults.js";

export const STANDBY_FAULTS: Record<string, WorkerFault> = {
  "Standby killed": async ({ arena, slot }) => kill(await arena.warmStandby(slot)),
  "Standby frozen, and woken as its leader is killed": async ({ arena, random, slot, pod }) => {
    const standby = await arena.warmStandby(slot);
    const wake = freeze(standby);
    await arena.sleep(random.integer(500, 4000));
    return wake() && kill(pod);
  },
  "Standby frozen until its killed leader is replaced": async ({ arena, slot, pod }) => {
    const wake = freeze(await arena.warmStandby(slot));
    const killed = await kill(pod);
    await arena.running(slot, pod);
    return wake() && killed;
  },
  "Standby killed once it has fenced its leader": async (victim) =>
    (await takeOverUntil("die after fencing", victim)) !== undefined,
  "Standby frozen before it fences, woken once replaced": async (victim) => {
    const standby = await takeOverUntil("freeze before fencing", victim);
    if (!standby?.pid) return false;
    standby.abandon();
    await untilTakenForHung({ ...victim, pod: standby });
    return wakeOnceReplaced({ ...victim, pod: standby });
  },
};

/** Kills the leader. Gives its standby, if that came to carry out the order. */
async function takeOverUntil(order: string, { arena, slot, pod }: Victim): Promise<Pod | undefined> {
  const standby = await arena.warmStandby(slot);
  arena.tell(standby, order);
  await kill(pod);
  const isDone = () => standby.log().includes(`chaos: ${order}\n`);
  const isPassedOver = async () => (await arena.statusOf(arena.podOf(slot)))?.phase === "running";
  await arena.until(`${standby.name} to ${order}`, async () => isDone() || !standby.pid || isPassedOver(), 50);
  if (isDone()) return standby;
  arena.tell(standby, "nothing");
  return undefined;
}
