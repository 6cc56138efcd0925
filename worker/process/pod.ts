import { writeFileSync } from "node:fs";
import { checkForCluster } from "../../api/manifest/cluster-checks.js";
import { parseSpec } from "../../api/manifest/parse-spec.js";
import { CommandVerifier } from "../../api/protocol/command-signature.js";
import {
  ASSIGNMENT_ENV,
  type Assignment,
  OPERATOR_KEY_ENV,
  TERMINATION_LOG_ENV,
  WorkerExit,
} from "../../api/protocol/worker-protocol.js";
import { ManifestError } from "../../api/schema/problems.js";
import type { OnStop } from "../../api/support/stop-signals.js";
import { createLog } from "../../api/telemetry/log.js";
import { loadPipelines, warningsOf } from "../loader/load-pipelines.js";
import { Replan } from "../runtime/cluster/context/attempt.js";
import { Worker } from "../runtime/cluster/worker.js";
import type { Log } from "../runtime/ports/connections.js";
import { Fatal, Fenced, messageOf } from "../runtime/ports/errors.js";
import { Taps } from "../runtime/watch/taps.js";
import { MemoryWatch } from "../support/memory-watch.js";
import { connect } from "../wiring/connect.js";
import { steadyHeapGrowth } from "./heap-growth.js";
import { runLoggingWaits } from "./log-waits.js";
import { PrometheusReporter } from "./prometheus-reporter.js";
import { reportOnWorker } from "./reports.js";
import { serve } from "./server.js";

/** Runs what the operator assigned, and returns the exit status. */
export async function runPod(env: NodeJS.ProcessEnv, onStop: OnStop): Promise<number> {
  if (!env[ASSIGNMENT_ENV]) {
    console.error(
      `${ASSIGNMENT_ENV} is not set. The operator starts this program; to run a job by hand, use streamjob run`,
    );
    return WorkerExit.fatal;
  }
  const assignment: Assignment = JSON.parse(env[ASSIGNMENT_ENV]);
  const { job, deployment, slot } = assignment;
  const log = createLog({ job: job.name, namespace: job.namespace, deployment, slot }, 1);
  try {
    await runWorker(assignment, env, log, onStop);
    log.info("stopped");
    return WorkerExit.stopped;
  } catch (error) {
    const status = exitStatus(error);
    const level = status === WorkerExit.fenced || status === WorkerExit.replan ? "info" : "error";
    log[level](status === WorkerExit.crashed ? { err: error } : {}, messageOf(error));
    if (env[TERMINATION_LOG_ENV]) writeFileSync(env[TERMINATION_LOG_ENV], messageOf(error));
    return status;
  }
}

async function runWorker(assignment: Assignment, env: NodeJS.ProcessEnv, log: Log, onStop: OnStop): Promise<void> {
  steadyHeapGrowth();
  const spec = parseSpec(assignment.spec);
  checkForCluster(spec);
  // An errand has to work for a job whose own code does not.
  const pipelines = assignment.errand ? [] : await loadPipelines(spec, process.cwd());
  for (const warning of warningsOf(pipelines)) log.warn({}, warning);
  const watched = { spec, pipelines, taps: new Taps(pipelines) };
  const memory = new MemoryWatch(spec, (message) => log.warn({}, message));
  const connections = await connect(assignment.job, spec, pipelines, log);
  const worker = new Worker({ ...watched, assignment, log, memory, connections });
  onStop(() => worker.stop());
  if (!assignment.errand) {
    const { job, deployment, slot } = assignment;
    const verifier = new CommandVerifier(env[OPERATOR_KEY_ENV] ?? "", { uid: job.uid, deployment, slot });
    const metrics = new PrometheusReporter(worker, { assignment, spec, pipelines, memory });
    await serve(env.POD_IP ?? "127.0.0.1", worker, metrics, verifier, (question) =>
      reportOnWorker(worker, watched, question),
    );
  }
  await runLoggingWaits(worker, log);
  if (assignment.errand && worker.stopping) throw new Error("the errand was stopped before it was done");
}

function exitStatus(error: unknown): number {
  if (error instanceof Fenced) return WorkerExit.fenced;
  if (error instanceof Replan) return WorkerExit.replan;
  return error instanceof Fatal || error instanceof ManifestError ? WorkerExit.fatal : WorkerExit.crashed;
}
