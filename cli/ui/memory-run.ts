import { reportOnLocalRun } from "../../worker/process/reports.js";
import { LocalPipeline } from "../../worker/runtime/local/local-pipeline.js";
import { batchOf } from "../../worker/runtime/ports/batch.js";
import { Taps } from "../../worker/runtime/watch/taps.js";
import type { LoadedJob } from "../manifest-file.js";
import { note } from "../terminal.js";
import { LocalJob } from "./local-job.js";

/** A job that is fed records as they come, and whose results go only to its dashboard. */
export class MemoryRun {
  readonly shown: LocalJob;
  private readonly pipelines: readonly LocalPipeline[];

  constructor({ metadata, pipelines }: LoadedJob) {
    const taps = new Taps(pipelines, true);
    this.pipelines = pipelines.map((setup) => {
      const own = taps.of(setup.name);
      return new LocalPipeline(setup, {
        write: (output, record, json) => own.get(output.name)?.add(record, json),
        warn: (message) => note(`warning: ${message}`),
      });
    });
    this.shown = new LocalJob(metadata, false);
    this.shown.reporter = (question) => reportOnLocalRun(this.pipelines, taps, question);
  }

  feed(pipeline: string, input: string, records: readonly string[]): void {
    const fed = this.named(pipeline);
    fed.read(input, batchOf(records, Math.max(1, fed.input(input).source.state.position)), Date.now());
  }

  /** The input has no more for now. A table counts as loaded. */
  exhaust(pipeline: string, input: string): void {
    this.named(pipeline).exhaust(input);
  }

  private named(name: string): LocalPipeline {
    const pipeline = this.pipelines.find(({ setup }) => setup.name === name);
    if (!pipeline) throw new RangeError(`the job has no pipeline ${name}`);
    return pipeline;
  }
}
