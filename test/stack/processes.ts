import { spawn } from "node:child_process";
import { closeSync, existsSync, mkdirSync, mkdtempSync, openSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { Writable } from "node:stream";
import { fileURLToPath } from "node:url";
import { awaitStandstill } from "./standstill.js";
import { waitFor } from "./wait.js";

let reaper: Writable | undefined;

function tellReaper(message: { started?: number; ended?: number; folder?: string }): void {
  if (!reaper) {
    const script = fileURLToPath(new URL("reaper.mjs", import.meta.url));
    const child = spawn(process.execPath, [script], { detached: true, stdio: ["pipe", "ignore", "ignore"], env: {} });
    child.unref();
    reaper = child.stdin;
  }
  reaper.write(`${JSON.stringify(message)}\n`);
}

/** A new folder that is removed when this process ends, unless KEEP_STACK_FILES is set. */
export function scratchDir(name: string): string {
  const folder = mkdtempSync(join(tmpdir(), `streamjob-${name}-`));
  if (!process.env.KEEP_STACK_FILES) tellReaper({ folder });
  return folder;
}

function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal);
  } catch {
    // The whole group has ended.
  }
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
  /** Set if the program could not be started. */
  error?: Error;
}

export interface ProcessOptions {
  /** Both output streams are appended here. */
  logFile: string;
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  /** The user to run as. Only root may give one. */
  uid?: number;
}

const alive = new Set<ManagedProcess>();

/** Kills every program that this process manages, except those of these servers. */
export async function killAllBut(servers: readonly Server[]): Promise<void> {
  const others = [...alive].filter(({ pid }) => !servers.some((server) => server.pid === pid));
  await Promise.all(others.map((process) => process.kill()));
}

/** A program in a process group of its own, which cannot outlive this process. */
export class ManagedProcess {
  /** Undefined if the program could not be started. */
  readonly pid: number | undefined;
  readonly logFile: string;
  readonly exited: Promise<Exit>;
  private exit: Exit | undefined;

  constructor(
    private readonly command: string,
    args: readonly string[],
    { logFile, cwd, env, uid }: ProcessOptions,
  ) {
    mkdirSync(dirname(logFile), { recursive: true });
    const log = openSync(logFile, "a");
    const child = spawn(command, args, { cwd, env, uid, detached: true, stdio: ["ignore", log, log] });
    closeSync(log);
    const pid = child.pid;
    this.pid = pid;
    this.logFile = logFile;
    if (pid) tellReaper({ started: pid });
    alive.add(this);
    this.exited = new Promise<Exit>((resolve) => {
      child.once("error", (error) => resolve({ code: null, signal: null, error }));
      child.once("exit", (code, signal) => resolve({ code, signal }));
    }).then((exit) => {
      this.exit = exit;
      alive.delete(this);
      if (pid) {
        signalGroup(pid, "SIGKILL");
        tellReaper({ ended: pid });
      }
      return exit;
    });
  }

  get running(): boolean {
    return this.exit === undefined;
  }

  log(): string {
    return existsSync(this.logFile) ? readFileSync(this.logFile, "utf8") : "";
  }

  /** SIGSTOP has taken effect when this returns. */
  signal(signal: NodeJS.Signals): void {
    if (!this.running || !this.pid) return;
    signalGroup(this.pid, signal);
    if (signal === "SIGSTOP") awaitStandstill(this.pid);
  }

  kill(): Promise<Exit> {
    this.signal("SIGKILL");
    return this.exited;
  }

  /** SIGTERM, and SIGKILL after the grace period. */
  stop(graceMs = 10_000): Promise<Exit> {
    this.signal("SIGTERM");
    const timer = setTimeout(() => this.signal("SIGKILL"), graceMs);
    return this.exited.finally(() => clearTimeout(timer));
  }

  /** Waits for `check`. If the program ends or never gets there, the error shows the end of its log. */
  async ready(check: () => unknown, timeoutMs = 120_000): Promise<void> {
    const ended = new AbortController();
    void this.exited.then((exit) => ended.abort(exit.error ?? new Error(`it exited with ${exit.code ?? exit.signal}`)));
    try {
      await waitFor("it to be ready", check, { timeoutMs, signal: ended.signal });
    } catch (error) {
      await this.kill();
      throw new Error(`${this.command} did not start: ${(error as Error).message}\n${this.log().slice(-4000)}`);
    }
  }
}

/** A server that can be ended and started again with the same ports and data. */
export class Server {
  private current: ManagedProcess | undefined;

  constructor(
    private readonly launch: () => ManagedProcess,
    private readonly isReady: (process: ManagedProcess) => unknown,
  ) {}

  get pid(): number | undefined {
    return this.current?.running ? this.current.pid : undefined;
  }

  log(): string {
    return this.current?.log() ?? "";
  }

  /** Resolves once it serves. Harmless if it runs already. */
  async start(): Promise<void> {
    const process = this.current?.running ? this.current : this.launch();
    this.current = process;
    await process.ready(() => this.isReady(process));
  }

  /** A crash: SIGKILL. */
  async kill(): Promise<void> {
    await this.current?.kill();
  }

  async restart(): Promise<void> {
    await this.kill();
    await this.start();
  }

  /** A hang: connections stay open and nothing answers. */
  pause(): void {
    this.current?.signal("SIGSTOP");
  }

  resume(): void {
    this.current?.signal("SIGCONT");
  }
}

export interface RunOptions {
  input?: string | Uint8Array;
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  /** The user to run as. Only root may give one. */
  uid?: number;
  timeoutMs?: number;
}

/** Runs a program to its end and returns its standard output. A failure throws with what it printed. */
export function run(command: string, args: readonly string[], options: RunOptions = {}): Promise<string> {
  const { input, cwd, env, uid, timeoutMs = 120_000 } = options;
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { cwd, env, uid, detached: true });
    child.once("error", reject);
    const pid = child.pid;
    if (!pid) return;
    tellReaper({ started: pid });
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    child.stdout.on("data", (chunk) => stdout.push(chunk));
    child.stderr.on("data", (chunk) => stderr.push(chunk));
    // A program that ends without reading its input is judged by its exit status.
    child.stdin.on("error", () => {});
    child.stdin.end(input);
    const timer = setTimeout(() => {
      stderr.push(Buffer.from(`\nno end after ${timeoutMs} ms`));
      signalGroup(pid, "SIGKILL");
    }, timeoutMs);
    child.once("close", (code, signal) => {
      clearTimeout(timer);
      tellReaper({ ended: pid });
      const output = Buffer.concat(stdout).toString();
      if (code === 0) return resolve(output);
      const printed = `${Buffer.concat(stderr).toString().slice(-4000)}${output.slice(-2000)}`;
      reject(new Error(`${command} ${args.join(" ")} exited with ${code ?? signal}\n${printed}`));
    });
  });
}
