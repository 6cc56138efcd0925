import { once } from "node:events";
import { get } from "node:http";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { V1Container, V1Probe } from "@kubernetes/client-node";
import { run } from "../processes.js";
import type { Launch } from "./launch.js";

/** A container that is not yet up is asked this often, whatever its period, so that tests wait less. */
const EAGER_MS = 200;

export interface ProbeTarget {
  container: V1Container;
  ip: string;
  launch: Launch;
  started(): void;
  ready(ready: boolean): void;
  /** A startup or liveness probe has failed for good. */
  unhealthy(message: string): void;
}

/** Runs the container's probes until the signal says that it has ended. */
export async function runProbes(target: ProbeTarget, signal: AbortSignal): Promise<void> {
  const { startupProbe, readinessProbe, livenessProbe } = target.container;
  const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal });
  const begun = Date.now();
  const initialDelay = (probe: V1Probe): Promise<void> =>
    pause(Math.max(0, begun + (probe.initialDelaySeconds ?? 0) * 1000 - Date.now()));
  const passes = async (probe: V1Probe): Promise<boolean> => {
    const passed = await attempt(probe, target).catch(() => false);
    signal.throwIfAborted();
    return passed;
  };
  const untilFailed = async (probe: V1Probe): Promise<void> => {
    for (let failures = 0; failures < probe.failureThreshold!; ) {
      await pause(probe.periodSeconds! * 1000);
      failures = (await passes(probe)) ? 0 : failures + 1;
    }
  };
  const untilPassed = async (probe: V1Probe, deadline = Number.POSITIVE_INFINITY): Promise<boolean> => {
    for (let successes = 0; successes < probe.successThreshold!; ) {
      if (Date.now() > deadline) return false;
      await pause(EAGER_MS);
      successes = (await passes(probe)) ? successes + 1 : 0;
    }
    return true;
  };
  const readiness = async (probe: V1Probe): Promise<void> => {
    await initialDelay(probe);
    while (await untilPassed(probe)) {
      target.ready(true);
      await untilFailed(probe);
      target.ready(false);
    }
  };
  const liveness = async (probe: V1Probe): Promise<void> => {
    await initialDelay(probe);
    await untilFailed(probe);
    target.unhealthy("failed liveness probe");
  };

  try {
    if (startupProbe) {
      await initialDelay(startupProbe);
      const deadline = Date.now() + startupProbe.failureThreshold! * startupProbe.periodSeconds! * 1000;
      if (!(await untilPassed(startupProbe, deadline))) return target.unhealthy("failed startup probe");
    }
    target.started();
    await Promise.all([
      readinessProbe ? readiness(readinessProbe) : target.ready(true),
      livenessProbe && liveness(livenessProbe),
    ]);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

async function attempt(probe: V1Probe, { container, ip: host, launch }: ProbeTarget): Promise<boolean> {
  const timeoutMs = probe.timeoutSeconds! * 1000;
  if (probe.exec) {
    const [command, ...args] = probe.exec.command!.map(launch.localize);
    await run(command, args, { cwd: launch.cwd, env: launch.env, timeoutMs });
    return true;
  }
  const named = (probe.httpGet ?? probe.tcpSocket)!.port;
  const port = typeof named === "number" ? named : container.ports!.find(({ name }) => name === named)!.containerPort;
  const signal = AbortSignal.timeout(timeoutMs);
  if (!probe.httpGet) {
    const socket = connect({ host, port });
    await once(socket, "connect", { signal }).finally(() => socket.destroy());
    return true;
  }
  const headers = Object.fromEntries((probe.httpGet.httpHeaders ?? []).map(({ name, value }) => [name, value]));
  return new Promise((resolve, reject) => {
    get({ host, port, path: probe.httpGet!.path, headers, signal, agent: false }, (response) => {
      response.resume();
      resolve(response.statusCode! >= 200 && response.statusCode! < 400);
    }).on("error", reject);
  });
}
