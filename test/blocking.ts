import * as childProcess from "node:child_process";

/** A test's time limit cannot end a call that blocks its thread, so a program that hangs would stall the whole run. */
const LIMIT = { timeout: 170_000, killSignal: "SIGKILL" } as const;

export function spawnSync(command: string, args: string[], options: childProcess.SpawnSyncOptions = {}) {
  const { status, stdout, stderr, error } = childProcess.spawnSync(command, args, { ...LIMIT, ...options });
  if (error?.message.includes("ETIMEDOUT")) throw new Error(`${[command, ...args].join(" ")} did not end in time`);
  return { status, stdout: String(stdout), stderr: String(stderr) };
}

export function execFileSync(command: string, args: string[], options: childProcess.ExecFileSyncOptions = {}) {
  return childProcess.execFileSync(command, args, { ...LIMIT, ...options }) as Buffer;
}
