import { setImmediate } from "node:timers/promises";
import type { RunWatcher } from "../../worker/file-run/file-run.js";
import { reportOnLocalRun } from "../../worker/process/reports.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import { Taps } from "../../worker/runtime/watch/taps.js";
import { reportFailure } from "../failure.js";
import type { LoadedJob } from "../manifest-file.js";
import { note } from "../terminal.js";
import { LocalJob } from "./local-job.js";
import { closeNow, interrupted, serveLocally } from "./serve.js";

const PORT_FLAG = "--ui-port";

/** A run on files is often over before its page is open, so the page stays until the user ends the process. */
export async function watchFileRun(
  job: LoadedJob,
  port: number,
  run: (watcher: RunWatcher) => Promise<void>,
): Promise<void> {
  const shown = new LocalJob(job.metadata, true);
  const server = await serveLocally(shown, port, PORT_FLAG);
  const taps = new Taps(job.pipelines, true);
  const written: RunWatcher["written"] = (pipelines) => {
    shown.reporter = (question) => reportOnLocalRun(pipelines, taps, question);
    // Reading a file never waits, so the server would get no turn.
    return setImmediate();
  };
  try {
    await run({ taps, written });
    shown.end("Finished", "all input is read, and the results are written");
  } catch (error) {
    process.exitCode = reportFailure(error);
    shown.end("Failed", messageOf(error));
  }
  if (shown.reporter) {
    const ended = interrupted();
    note("The run is over. The dashboard stays until Ctrl-C.");
    await ended;
  }
  closeNow(server);
}

export async function watchStandaloneRun(job: LoadedJob, port: number): Promise<void> {
  const { runStandalone } = await import("../../worker/process/standalone.js");
  const shown = new LocalJob(job.metadata, false);
  const server = await serveLocally(shown, port, PORT_FLAG);
  await runStandalone(job, job.pipelines, (reporter) => {
    shown.reporter = reporter;
  }).finally(() => closeNow(server));
}
