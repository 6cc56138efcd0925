// npm run bench:state [-- KEYS]: the peak memory of a job with many keys on disk, through checkpoints, a kill and a restore.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createReadStream, createWriteStream, existsSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { CLI, jobFolder } from "../test/cli.js";

const KEYS = Number(process.argv[2] ?? 10_000_000);
/** Every account pays once, then every tenth once more. */
const SECOND_PAYMENTS = Math.floor(KEYS / 10);
const LIMIT_MIB = 512;
/** As the operator sets it for that limit. */
const HEAP_MIB = Math.floor(0.7 * LIMIT_MIB);
const START = Date.UTC(2024, 0, 1);
const MIB = 2 ** 20;

interface Usage {
  seconds: number;
  cpuSeconds: number;
  peakMiB: number;
  diskMiB: number;
}

/** Distinct, and in no order, so that neighbours in time are no neighbours on disk. */
function accountOf(number: number): string {
  return `a-${(Math.imul(number, 0x9e3779b1) >>> 0).toString(16).padStart(8, "0")}`;
}

function* payments(): Generator<string> {
  let chunk = "";
  for (let line = 0; line < KEYS + SECOND_PAYMENTS; line++) {
    const [number, amount] = line < KEYS ? [line, `${line % 1000}.25`] : [10 * (line - KEYS), "0.5"];
    chunk += `{"account":"${accountOf(number)}","amount":${amount},"timestamp":${START + line}}\n`;
    if (chunk.length < MIB) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}

function sample(pid: number, usage: Usage): void {
  const peak = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"));
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15).map(Number);
  usage.peakMiB = Math.max(usage.peakMiB, Number(peak?.[1] ?? 0) / 1024);
  usage.cpuSeconds = (user + system) / 100;
  for (const fd of readdirSync(`/proc/${pid}/fd`)) {
    const file = statSync(`/proc/${pid}/fd/${fd}`, { throwIfNoEntry: false });
    if (file?.nlink === 0) usage.diskMiB = Math.max(usage.diskMiB, file.size / MIB);
  }
}

/** Runs the job to its end, or until `watch` kills it. */
async function run(cwd: string, watch: (child: ChildProcess, usage: Usage) => void): Promise<Usage> {
  const flags = ["--in", "payments=payments.jsonl", "--out", "out", "--state", "state"];
  const child = spawn(process.execPath, [`--max-old-space-size=${HEAP_MIB}`, CLI, "run", "job.yaml", ...flags], {
    cwd,
    stdio: ["ignore", "inherit", "inherit"],
  });
  const ended = once(child, "exit");
  const began = performance.now();
  const usage = { seconds: 0, cpuSeconds: 0, peakMiB: 0, diskMiB: 0 };
  for (; child.exitCode === null && child.signalCode === null; await sleep(50)) {
    usage.seconds = (performance.now() - began) / 1000;
    sample(child.pid as number, usage);
    watch(child, usage);
  }
  const [status] = await ended;
  if (status !== 0 && !child.killed) throw new Error(`the job failed with status ${status}`);
  return usage;
}

async function checkStatements(file: string): Promise<void> {
  let count = 0;
  for await (const line of createInterface({ input: createReadStream(file) })) {
    const number = 10 * count++;
    const { account, balance, payments } = JSON.parse(line);
    if (account !== accountOf(number) || balance !== `${number % 1000}.75` || payments !== 2) {
      throw new Error(`statement ${count} is wrong: ${line}`);
    }
  }
  if (count !== SECOND_PAYMENTS) throw new Error(`${count} statements, where ${SECOND_PAYMENTS} are due`);
}

function report(phase: string, { seconds, cpuSeconds, peakMiB, diskMiB }: Usage): void {
  console.log(`| ${phase} | ${[seconds, cpuSeconds, peakMiB, diskMiB].map(Math.round).join(" | ")} |`);
}

const module = join(import.meta.dirname, "accounts.mjs");
const folder = jobFolder({ state: { backend: "disk" }, pipelines: [{ name: "accounts", custom: { module } }] });
const statements = join(folder, "out", "accounts.statements.jsonl");
const written = (): number => statSync(statements, { throwIfNoEntry: false })?.size ?? 0;
const checkpoints = (): number => {
  const runs = join(folder, "state", "runs");
  return Math.max(0, ...(existsSync(runs) ? readdirSync(runs) : []).map((name) => Number(name) || 0));
};

try {
  await pipeline(payments(), createWriteStream(join(folder, "payments.jsonl")));
  console.log(`${KEYS} keys\n| phase | seconds | CPU seconds | peak memory, MiB | disk, MiB |\n|---|---|---|---|---|`);

  // A statement shows that every key exists, so the next checkpoint holds them all.
  let beforeFull: number | undefined;
  const first = await run(folder, (child) => {
    if (written() > 0) beforeFull ??= checkpoints();
    if (beforeFull !== undefined && checkpoints() > beforeFull) child.kill("SIGKILL");
  });
  report(`all keys made, ${checkpoints()} checkpoints, killed`, first);

  // The output is cut back, or written to, only once the state is restored.
  const killedAt = statSync(statements).mtimeMs;
  let restored = false;
  const second = await run(folder, (_, usage) => {
    if (restored || statSync(statements).mtimeMs === killedAt) return;
    restored = true;
    report("restored", usage);
  });
  report("restored and run to the end", second);

  await checkStatements(statements);
  const peak = Math.max(first.peakMiB, second.peakMiB);
  console.log(`All ${SECOND_PAYMENTS} statements are right. The peak was ${Math.round(peak)} of ${LIMIT_MIB} MiB.`);
  if (peak > LIMIT_MIB) process.exitCode = 1;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
