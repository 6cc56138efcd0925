import { readdirSync, readFileSync } from "node:fs";

const PATIENCE_MS = 60_000;
/** Stopped, dead, or in a call to the kernel, from which a thread with a stop pending does not return. See proc(5). */
const STILL = new Set(["T", "t", "Z", "X", "D"]);

/**
 * Blocks until a process group that was sent SIGSTOP stands still. The signal wakes one thread, which then stops the
 * others, so on a busy machine they go on serving for a while.
 */
export function awaitStandstill(group: number): void {
  const members = idsIn("/proc").filter((pid) => statOf(`/proc/${pid}`)?.group === group);
  const isStill = (pid: string): boolean =>
    idsIn(`/proc/${pid}/task`).every((thread) => STILL.has(statOf(`/proc/${pid}/task/${thread}`)?.state ?? "X"));
  const deadline = Date.now() + PATIENCE_MS;
  while (!members.every(isStill)) {
    if (Date.now() > deadline) throw new Error(`process group ${group} did not stop within ${PATIENCE_MS} ms`);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  }
}

function idsIn(folder: string): string[] {
  return unlessGone(() => readdirSync(folder).filter((name) => /^\d+$/.test(name))) ?? [];
}

function statOf(folder: string): { state: string; group: number } | undefined {
  const stat = unlessGone(() => readFileSync(`${folder}/stat`, "utf8"));
  if (!stat) return undefined;
  const [state, , group] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return { state, group: Number(group) };
}

function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
