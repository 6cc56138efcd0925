import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "./paths.js";
import { ManagedProcess, scratchDir } from "./processes.js";
import { waitFor } from "./wait.js";

/** An orphan that has ended stays a zombie where nothing reaps it, as in many containers. */
const hasEnded = (pid) => !existsSync(`/proc/${pid}`) || / Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

test("a server, even a frozen one, and its folder do not outlive a test run that is killed", async () => {
  const script = `import { ManagedProcess, scratchDir } from "./test/stack/processes.ts";
    const dir = scratchDir("orphan");
    const server = new ManagedProcess("sleep", ["600"], { logFile: dir + "/log" });
    server.signal("SIGSTOP");
    console.log(JSON.stringify({ dir, pid: server.pid }));`;
  const args = ["--import", "tsx", "--input-type=module", "-e", script];
  const testRun = spawn(process.execPath, args, { cwd: ROOT, env: { PATH: process.env.PATH } });
  onTestFinished(() => void testRun.kill("SIGKILL"));
  const { dir, pid } = JSON.parse(String(await once(testRun.stdout, "data")));
  expect([hasEnded(pid), existsSync(dir)]).toEqual([false, true]);
  testRun.kill("SIGKILL");
  await waitFor("the server and its folder to go", () => hasEnded(pid) && !existsSync(dir));
});

test("a server that fails to start says why, without a wait", async () => {
  const server = new ManagedProcess("sh", ["-c", "echo port taken; exit 7"], {
    logFile: join(scratchDir("log"), "log"),
  });
  await expect(server.ready(() => false, 600_000)).rejects.toThrow("it exited with 7\nport taken");
});

test("every thread of a process stands still by the time it has been sent SIGSTOP", async () => {
  const logFile = join(scratchDir("frozen"), "log");
  const server = new ManagedProcess(process.execPath, ["-e", "console.log('up'); setInterval(() => {}, 1)"], {
    logFile,
  });
  onTestFinished(async () => void (await server.kill()));
  await server.ready(() => server.log());
  const threads = readdirSync(`/proc/${server.pid}/task`).map((id) => `/proc/${server.pid}/task/${id}/stat`);
  const running = () => threads.filter((stat) => !/\) [TD] /.test(readFileSync(stat, "utf8")));
  for (let round = 0; round < 20; round++) {
    server.signal("SIGSTOP");
    expect(running()).toEqual([]);
    server.signal("SIGCONT");
  }
});
