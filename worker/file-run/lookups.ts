import type { LocalInput, LocalPipeline } from "../runtime/local/local-pipeline.js";
import type { Batch } from "../runtime/ports/batch.js";
import type { LookupService } from "../runtime/ports/lookups.js";
import type { AnswerDecoder, Answers } from "../runtime/task/input-reader.js";

const REPORT_EVERY_MS = 2000;

/** Fetches the answers that a file run needs, and says so while a service keeps it waiting. */
export class FileLookups {
  private readonly services = new Map<object, LookupService>();

  constructor(private readonly warn: (message: string) => void) {}

  async forBatch({ task, source }: LocalInput, batch: Batch, now: number): Promise<Answers | undefined> {
    const decoder = task.answersOf(source);
    if (!decoder) return undefined;
    return this.ask(
      `input ${source.input.name}`,
      decoder,
      task.lookupsOf(source, { batch, from: 0, to: batch.count, now }),
    );
  }

  /** Until no step of the pipeline waits for a service. */
  async answerSteps(pipeline: LocalPipeline): Promise<void> {
    for (let open = pipeline.questions(); open; open = pipeline.questions())
      pipeline.answer(open, await this.ask(`step ${open.task.group}`, open.decoder, open.requests));
  }

  close(): void {
    for (const service of this.services.values()) service.close();
  }

  private async ask(asker: string, { lookup, decode }: AnswerDecoder, requests: readonly string[]): Promise<Answers> {
    const { HttpLookups } = await import("../connectors/http/http-lookups.js");
    const service = this.services.get(lookup) ?? new HttpLookups(lookup);
    this.services.set(lookup, service);
    const report = setInterval(
      () => service.problem && this.warn(`${asker} waits: ${service.problem}`),
      REPORT_EVERY_MS,
    );
    try {
      return await service.answers(requests, decode);
    } finally {
      clearInterval(report);
    }
  }
}
