import { GENERATORS } from "../../cli/generators/index.js";
import { hash, Random } from "../../cli/generators/random.js";
import { murmur2, PARTITIONERS } from "../../worker/runtime/ports/partitioners.js";
import { START } from "./clock.js";
import { KINDS, type Kind } from "./kinds.js";
import { type Version, versionOf } from "./version.js";
import type { World } from "./world.js";

/** For how long input arrives. */
export const SPAN_MS = 8000;
const OUT_OF_ORDERNESS_MS = 500;
/** A record that is this far behind its partition is late for every grain. */
const LATE_BY_MS = 2500;
const FAR_BEHIND_MS = 4000;
/** Within `maxFuture`, and beyond the end of any story. */
const FUTURE_MS = 50 * 60_000;

export interface InputRecord {
  /** Also the name of its topic. */
  readonly input: string;
  readonly partition: number;
  readonly key: string;
  readonly value: string;
  /** When it is produced, after the start. */
  readonly at: number;
  /** Its producer aborts it. */
  readonly aborted?: boolean;
  readonly late?: boolean;
  /** Kafka's, if it is not the time of sending. */
  readonly timestamp?: number;
}

/** A job and its input. */
export interface Workload {
  readonly description: string;
  readonly kind: Kind;
  /** As a manifest has it. */
  readonly pipeline: object;
  readonly outputs: readonly string[];
  /** They differ only in settings that leave the results alone. */
  readonly versions: readonly Version[];
  readonly partitions: number;
  /** When the topics grow, and to how many partitions. */
  readonly growths: readonly { readonly at: number; readonly to: number }[];
  /** In the order that a file would have them. */
  readonly records: readonly InputRecord[];
  /** The outputs of which only the last record of each key follows from the input alone. */
  readonly finalOnly: readonly string[];
}

export async function workloadOf(number: number, kinds = KINDS): Promise<Workload> {
  const random = new Random(number);
  const kind = kinds[number % kinds.length];
  const partitions = kind.socket ? 1 : random.integer(1, 3);
  const grows = !kind.socket && random.chance(0.3);
  const growths = grows ? [{ at: random.integer(1500, 6000), to: partitions + random.integer(1, 2) }] : [];
  if (grows && random.chance(0.4))
    growths.push({ at: growths[0].at + random.integer(50, 1500), to: growths[0].to + 1 });
  const future = !kind.socket && random.chance(0.3);
  const layout = random.pick(["keyed", "keyed", "repartitioned", kind.inArrivalOrder ? "repartitioned" : "scattered"]);
  // A producer that is behind in one partition would itself send a moving key's orders out of order.
  const quirks = kind.inArrivalOrder && grows ? ["none", "silent"] : ["none", "silent", "behind"];
  const quirk = partitions > 1 ? random.pick(quirks) : "none";

  const records = makeRecords(kind, random, future, (key, at) => {
    const silent = quirk === "silent" ? 1 : 0;
    const count = (growths.findLast((growth) => at > growth.at)?.to ?? partitions) - silent;
    if (layout === "scattered") return silent + Math.floor(count * random.next());
    // By turns a producer's own rule, which the job does not know, and the two that it does.
    const partitioner = [undefined, PARTITIONERS.murmur2, PARTITIONERS.crc32][Math.floor(3 * hash(number, 0))];
    return silent + (partitioner?.(key, count) ?? Math.floor(count * hash(number, murmur2(key))));
  }).map((record) =>
    quirk === "behind" && record.partition === 0 && record.at > 0
      ? { ...record, at: record.at + FAR_BEHIND_MS }
      : record,
  );

  // Only a partition that has no more to give may go idle, or lateness would depend on the faults.
  const idleTimeout = quirk === "silent" && !grows ? `${longestSilence(kind, records) + 2000}ms` : "1h";
  const inputs = Object.keys(kind.inputs).filter(() => !kind.socket);
  const keyed = (name: string) => layout === "keyed" && !GENERATORS[kind.inputs[name]]?.table;
  const output = (name: string) => ({
    topic: `out-${name}`,
    partitions: 2,
    redis: kind.redisKey && name === kind.outputs[0] ? {} : undefined,
    clickhouse: { table: name },
  });
  const pipeline = {
    name: "main",
    ...kind.options,
    tasks: random.pick([undefined, 1, 2, 3]),
    time: { outOfOrderness: `${OUT_OF_ORDERNESS_MS}ms`, idleTimeout },
    inputs: Object.fromEntries(
      inputs.map((name) => [name, { topic: name, startFrom: "earliest", keyed: keyed(name) }]),
    ),
    outputs: Object.fromEntries([...kind.outputs, "late", "rejected"].map((name) => [name, output(name)])),
  };
  const version = (commitInterval: string, interval: string, tasks = pipeline.tasks) =>
    versionOf([{ ...pipeline, tasks }], { kafka: { commitInterval }, checkpoints: { interval } });
  const grown = growths.map(({ to }) => ` and then ${to}`).join("");
  return {
    description: `${kind.name}, ${partitions} partitions${grown}, ${layout}, ${quirk}${future ? ", future" : ""}`,
    kind,
    pipeline,
    outputs: Object.keys(pipeline.outputs),
    versions: [await version("100ms", "1s"), await version("400ms", "500ms", 2), await version("250ms", "3s", 3)],
    partitions,
    growths,
    records,
    finalOnly: kind.finalOnly || (kind.inArrivalOrder && (grows || future)) ? ["books"] : [],
  };
}

function makeRecords(kind: Kind, random: Random, future: boolean, partitionOf: (key: string, at: number) => number) {
  const records: InputRecord[] = [];
  for (const [input, name] of Object.entries(kind.inputs)) {
    const generator = kind.socket ?? kind.generator ?? GENERATORS[name];
    const next = generator.start(new Random(random.integer(0, 1e9)), generator.table ? 5 : 6);
    const make = (time: number, at: number) => {
      const { key, value } = next(START + time);
      // A book takes orders as they arrive, so one from the future keeps its place in the file.
      const early = future && kind.inArrivalOrder && random.chance(0.05);
      const fitted = early ? { ...value, timestamp: START + time + FUTURE_MS } : value;
      return { input, key, value: JSON.stringify(fitted), at, time, partition: partitionOf(key, at) };
    };
    if (generator.table) records.push(...Array.from({ length: 5 }, () => make(0, 0)));
    else if (name === "ta-bars") {
      // Minute bars are taken as they arrive, so a symbol's have an order only within one partition.
      const first = Array.from({ length: 6 }, () => make(0, 500));
      records.push(...first, ...first.map(({ partition }) => ({ ...make(0, 6500), partition })));
    } else {
      const made: ReturnType<typeof make>[] = [];
      const disorder = kind.inArrivalOrder || kind.socket ? 0 : OUT_OF_ORDERNESS_MS - 200;
      for (let time = 1; time < SPAN_MS; time += random.integer(1, 200))
        made.push(make(time, time + random.integer(0, disorder)));
      for (const record of made.sort((a, b) => a.at - b.at)) {
        records.push(record);
        if (kind.socket) continue;
        const old = made.find((each) => each.partition === record.partition && each.time < record.time - LATE_BY_MS);
        if (old && disorder > 0 && random.chance(0.05)) records.push({ ...old, at: record.at, late: true });
        if (random.chance(0.03)) records.push({ ...record, value: record.value.slice(0, random.integer(1, 30)) });
        if (random.chance(0.03)) records.push({ ...record, aborted: true });
      }
      // A file has no clock, so there they must come last to make nothing late.
      for (let n = 0; future && !kind.inArrivalOrder && n < 3; n++) {
        const record = make(FUTURE_MS + n, random.integer(1, SPAN_MS));
        records.push(random.chance(0.5) ? record : { ...record, timestamp: START + record.time });
      }
    }
  }
  return records;
}

function longestSilence(kind: Kind, records: readonly InputRecord[]): number {
  const last = new Map<string, number>();
  let longest = 0;
  for (const { input, partition, at } of records.filter((each) => kind.inputs[each.input] !== "ta-bars")) {
    if (at < (last.get(`${input}/${partition}`) ?? 0)) continue;
    longest = Math.max(longest, at - (last.get(`${input}/${partition}`) ?? 0));
    last.set(`${input}/${partition}`, at);
  }
  return longest;
}

/** Creates the input topics, and resolves once every record is produced. */
export function produce({ kafka, clock, exchange }: World, workload: Workload): Promise<void> {
  const { kind, partitions, growths, records } = workload;
  for (const input of Object.keys(kind.inputs)) {
    kafka.create(input, partitions);
    for (const { at, to } of growths) clock.after(at, () => kafka.grow(input, to));
  }
  for (const record of records) {
    clock.after(record.at, () => {
      if (kind.socket) return exchange.publish(record.key, record.value);
      const transaction = record.aborted ? kafka.begin() : undefined;
      kafka.append(record.input, record, transaction);
      if (transaction) kafka.end(transaction, "aborted");
    });
  }
  return clock.sleep(Math.max(...[...growths, ...records].map(({ at }) => at)) + 100);
}
