import { existsSync, readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { STACK_DIR } from "./paths.js";

/** Where `npm run stack` keeps data and logs. It is emptied at each start. */
export const RUN_DIR = join(STACK_DIR, "run");
/** Links to the stack's clients, for a user's PATH. */
export const BIN_DIR = join(STACK_DIR, "bin");
export const ENV_FILE = join(STACK_DIR, "env");
export const PID_FILE = join(STACK_DIR, "pid");
export const SUPERVISOR = fileURLToPath(new URL("supervisor.ts", import.meta.url));

/** The pid of this checkout's supervisor, if it runs. A pid left from before a reboot may be another program's. */
export async function supervisorPid(): Promise<number | undefined> {
  if (!existsSync(PID_FILE)) return undefined;
  const pid = readFileSync(PID_FILE, "utf8").trim();
  const command = await readFile(`/proc/${pid}/cmdline`, "utf8").catch(() => "");
  return command.includes(SUPERVISOR) ? Number(pid) : undefined;
}
