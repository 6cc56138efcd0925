// npm run stack
import { spawn } from "node:child_process";
import { existsSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./paths.js";
import { ENV_FILE, PID_FILE, RUN_DIR, SUPERVISOR, supervisorPid } from "./state.js";
import { waitFor } from "./wait.js";

const LOG_FILE = join(RUN_DIR, "supervisor.log");

function startSupervisor(): void {
  rmSync(ENV_FILE, { force: true });
  rmSync(RUN_DIR, { recursive: true, force: true });
  mkdirSync(RUN_DIR, { recursive: true });
  const log = openSync(LOG_FILE, "a");
  const args = ["--import", "tsx", SUPERVISOR];
  const supervisor = spawn(process.execPath, args, { cwd: ROOT, detached: true, stdio: ["ignore", log, log] });
  supervisor.unref();
  writeFileSync(PID_FILE, String(supervisor.pid));
}

if (await supervisorPid()) {
  console.log("The stack has been started already.");
} else {
  console.log(
    "Starting Kubernetes, Kafka, S3, Redis and the operator. The first time, they are installed under .stack/.",
  );
  startSupervisor();
}

const settled = async (): Promise<boolean> => existsSync(ENV_FILE) || !(await supervisorPid());
await waitFor("the stack", settled, { timeoutMs: 60 * 60_000 });
if (!existsSync(ENV_FILE)) {
  console.error(`The stack did not start.\n${readFileSync(LOG_FILE, "utf8")}`);
  process.exit(1);
}
console.log(`
${readFileSync(ENV_FILE, "utf8")}
  set -a; . .stack/env; set +a; export PATH=$PWD/.stack/bin:$PATH
  kubectl apply -f examples/order-book.yaml
  kubectl get streamjobs

Logs are in .stack/run/. \`npm run stack:down\` ends it all.`);
