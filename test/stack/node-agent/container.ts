import { readFileSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { V1Container } from "@kubernetes/client-node";
import { type Exit, ManagedProcess } from "../processes.js";
import type { Images } from "./images.js";
import { type Launch, launchOf, type Sandbox } from "./launch.js";
import { runProbes } from "./probes.js";
import { Missing } from "./sources.js";

export const RETRY_MS = 500;

interface Terminated {
  exitCode: number;
  reason: string;
  message?: string;
  startedAt?: string;
  finishedAt?: string;
}

interface State {
  waiting?: { reason: string; message?: string };
  running?: { startedAt: string };
  terminated?: Terminated;
}

export interface ContainerHost {
  sandbox: Sandbox;
  images: Images;
  /** Aborted once the pod is to end. */
  stopping: AbortSignal;
  changed(): void;
  warn(reason: string, message: string): void;
}

/** One container of a pod, through all its restarts. */
export class Container {
  state: State = { waiting: { reason: "ContainerCreating" } };
  ready = false;
  started = false;
  /** One for each start, the present one last. */
  readonly processes: ManagedProcess[] = [];
  private lastState: State = {};
  private abandoned = false;
  private giveUp: (() => void) | undefined;

  constructor(
    readonly spec: V1Container,
    private readonly restartPolicy: string,
    private readonly host: ContainerHost,
  ) {}

  get status(): object {
    const { spec, state, lastState, ready, started } = this;
    const restartCount = Math.max(0, this.processes.length - 1);
    return { name: spec.name, image: spec.image, imageID: "", state, lastState, ready, started, restartCount };
  }

  /** Resolves when the container has ended and will not start again. */
  async run(): Promise<void> {
    const { stopping } = this.host;
    for (let restarts = 0; !stopping.aborted; restarts++) {
      const launch = await this.prepare();
      if (!launch) break;
      const terminated = await this.execute(launch);
      const again =
        this.restartPolicy === "Always" || (this.restartPolicy === "OnFailure" && terminated.exitCode !== 0);
      if (!again || stopping.aborted) return this.enter({ terminated });
      this.lastState = { terminated };
      // As with the kubelet the first restart is immediate. The later ones wait a tenth as long.
      if (restarts === 0) continue;
      const seconds = Math.min(2 ** (restarts - 1), 30);
      const message = `back-off ${seconds}s restarting failed container=${this.spec.name}`;
      this.enter({ waiting: { reason: "CrashLoopBackOff", message } });
      await this.pause(seconds * 1000);
    }
    const message = "The container could not be located when the pod was terminated";
    this.enter({
      terminated: this.lastState.terminated ?? { exitCode: 137, reason: "ContainerStatusUnknown", message },
    });
  }

  /** SIGTERM, and SIGKILL after the grace period. */
  stop(graceSeconds: number): void {
    if (this.abandoned) this.giveUp?.();
    else void this.processes.at(-1)?.stop(graceSeconds * 1000);
  }

  /** From now on, stopping reports the container as killed and leaves its process alone. */
  abandon(): void {
    this.abandoned = true;
  }

  private async prepare(): Promise<Launch | undefined> {
    const { images, sandbox, stopping } = this.host;
    const reference = this.spec.image!;
    for (let attempt = 0; !stopping.aborted; attempt++) {
      try {
        const image = images.pull(reference);
        if (image) {
          const launch = await launchOf(this.spec, image, sandbox);
          return stopping.aborted ? undefined : launch;
        }
        // The kubelet goes back and forth between the two reasons.
        if (attempt % 20 < 10) this.wait("ErrImagePull", `failed to pull and unpack image "${reference}": not found`);
        else this.wait("ImagePullBackOff", `Back-off pulling image "${reference}"`);
      } catch (error) {
        this.wait(
          error instanceof Missing ? "CreateContainerConfigError" : "CreateContainerError",
          (error as Error).message,
        );
      }
      await this.pause(RETRY_MS);
    }
    return undefined;
  }

  private async execute(launch: Launch): Promise<Terminated> {
    const { sandbox } = this.host;
    const [command, ...args] = launch.command;
    const logFile = join(sandbox.dir, `${this.spec.name}.${this.processes.length}.log`);
    const startedAt = new Date().toISOString();
    const ended = new AbortController();
    let exit: Exit;
    try {
      const process = new ManagedProcess(command, args, { cwd: launch.cwd, env: launch.env, logFile });
      this.processes.push(process);
      if (process.pid) {
        this.enter({ running: { startedAt } });
        this.probe(launch, ended.signal);
      }
      exit = await new Promise<Exit>((resolve) => {
        this.giveUp = () => resolve({ code: null, signal: "SIGKILL" });
        void process.exited.then(resolve);
      });
    } catch (error) {
      exit = { code: null, signal: null, error: error as Error };
    }
    ended.abort();
    this.ready = this.started = false;
    const times = { startedAt, finishedAt: new Date().toISOString() };
    if (exit.error) return { exitCode: 128, reason: "StartError", message: exit.error.message, ...times };
    const exitCode = exit.code ?? 128 + constants.signals[exit.signal!];
    let message = readFileSync(launch.terminationLog, "utf8").slice(-4096);
    if (!message && exitCode !== 0 && this.spec.terminationMessagePolicy === "FallbackToLogsOnError") {
      message = readFileSync(logFile, "utf8").split("\n").slice(-81).join("\n").slice(-2048);
    }
    return { exitCode, reason: exitCode === 0 ? "Completed" : "Error", message: message || undefined, ...times };
  }

  private probe(launch: Launch, ended: AbortSignal): void {
    const { sandbox, changed, warn } = this.host;
    const target = {
      container: this.spec,
      ip: sandbox.ip,
      launch,
      started: (): void => {
        this.started = true;
        changed();
      },
      ready: (ready: boolean): void => {
        this.ready = ready;
        changed();
      },
      unhealthy: (message: string): void => {
        warn("Unhealthy", `Container ${this.spec.name} ${message}`);
        this.stop(
          this.spec.livenessProbe?.terminationGracePeriodSeconds ?? sandbox.pod.spec!.terminationGracePeriodSeconds!,
        );
      },
    };
    void runProbes(target, ended);
  }

  private wait(reason: string, message: string): void {
    if (this.state.waiting?.message === message) return;
    this.host.warn("Failed", message);
    this.enter({ waiting: { reason, message } });
  }

  private enter(state: State): void {
    this.state = state;
    this.host.changed();
  }

  private pause(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.host.stopping }).catch(() => {});
  }
}
