import { existsSync, readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { STACK_DIR } from "./paths.js";

/** The stack's own test sets the variable, so that it leaves a developer's running stack alone. */
const STATE_DIR = process.env.STACK_STATE_DIR ?? STACK_DIR;

/** Where `npm run stack` keeps data and logs. It is emptied at each start. */
export const RUN_DIR = join(STATE_DIR, "run");
export const ENV_FILE = join(STATE_DIR, "env");
export const PID_FILE = join(STATE_DIR, "pid");
export const SUPERVISOR = fileURLToPath(new URL("supervisor.ts", import.meta.url));

/** The pid of this checkout's supervisor, if it runs. A pid left from before a reboot may be another program's. */
export async function supervisorPid(): Promise<number | undefined> {
  if (!existsSync(PID_FILE)) return undefined;
  const pid = readFileSync(PID_FILE, "utf8").trim();
  const command = await readFile(`/proc/${pid}/cmdline`, "utf8").catch(() => "");
  return command.includes(SUPERVISOR) ? Number(pid) : undefined;
}
