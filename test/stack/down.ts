// npm run stack:down
import { rmSync } from "node:fs";
import { ENV_FILE, PID_FILE, supervisorPid } from "./state.js";
import { waitFor } from "./wait.js";

const pid = await supervisorPid();
if (pid) {
  process.kill(pid, "SIGTERM");
  const ended = async (): Promise<boolean> => !(await supervisorPid());
  await waitFor("the stack to end", ended, { timeoutMs: 30_000 }).catch(() => process.kill(pid, "SIGKILL"));
}
for (const file of [ENV_FILE, PID_FILE]) rmSync(file, { force: true });
console.log(pid ? "The stack is down." : "The stack was not running.");
