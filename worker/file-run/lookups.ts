import type { LocalInput } from "../runtime/local/local-pipeline.js";
import type { Batch } from "../runtime/ports/batch.js";
import type { LookupService } from "../runtime/ports/lookups.js";
import type { Answers } from "../runtime/task/input-reader.js";
import type { Source } from "../runtime/task/watermarks.js";

const REPORT_EVERY_MS = 2000;

/** Fetches the answers that a batch of a file run needs, and says so while a service keeps it waiting. */
export class FileLookups {
  private readonly services = new Map<Source, LookupService>();

  constructor(private readonly warn: (message: string) => void) {}

  async answers({ task, source }: LocalInput, batch: Batch, now: number): Promise<Answers | undefined> {
    const { lookup, name } = source.input;
    if (!lookup) return undefined;
    const { HttpLookups } = await import("../connectors/http/http-lookups.js");
    const service = this.services.get(source) ?? new HttpLookups(lookup);
    this.services.set(source, service);
    const report = setInterval(
      () => service.problem && this.warn(`input ${name} waits: ${service.problem}`),
      REPORT_EVERY_MS,
    );
    try {
      const urls = task.lookupsOf(source, { batch, from: 0, to: batch.count, now });
      return await service.answers(urls, (body) => task.readers.get(name)?.decodeAnswer(body));
    } finally {
      clearInterval(report);
    }
  }

  close(): void {
    for (const service of this.services.values()) service.close();
  }
}
