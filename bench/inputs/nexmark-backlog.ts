import type { Message } from "../../worker/runtime/ports/broker.js";
import { type Backlog, storedBacklog } from "./backlog.js";
import { BATCH_RECORDS } from "./batches.js";
import { type NexmarkEvent, type NexmarkSpec, nexmarkEvents } from "./nexmark.js";
import { type NexmarkQuery, ResultCounts } from "./nexmark-counts.js";
import { EPOCH, PARTITIONS } from "./stream.js";

const RATE = 10_000;
const HOUR_MS = 3_600_000;

export type NexmarkBacklog = Backlog<{ readonly due: Record<NexmarkQuery, number> }>;

/** Events without keys, which go to the partitions in turn. */
export function nexmarkBacklog(count: number): Promise<NexmarkBacklog> {
  const spec: NexmarkSpec = { seed: 1, count, start: EPOCH, rate: RATE };
  return storedBacklog("nexmark", spec, async (append) => {
    const counts = new ResultCounts();
    let waiting: Message[] = [];
    const add = (event: NexmarkEvent): number => waiting.push({ key: null, value: JSON.stringify(event) });
    const flush = async (): Promise<void> => {
      await append(Array.from({ length: PARTITIONS }, (_, at) => waiting.filter((_, n) => n % PARTITIONS === at)));
      waiting = [];
    };
    for (const event of nexmarkEvents(spec)) {
      counts.add(event);
      if (add(event) === PARTITIONS * BATCH_RECORDS) await flush();
    }
    // Somebody who is in no result comes much later to each partition, which closes all windows.
    const person = { id: 0, name: "", city: "", state: "", dateTime: EPOCH + (1000 * count) / RATE + HOUR_MS };
    for (let partition = 0; partition < PARTITIONS; partition++)
      add({ event_type: 0, person: { ...person, dateTime: Math.ceil(person.dateTime) }, auction: null, bid: null });
    await flush();
    return { due: counts.due() };
  });
}
