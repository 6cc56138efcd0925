import * as z from "zod/mini";
import { annotate, defaulted, fields, list, map, mapOfAnyNames, optional, required } from "./fields.js";
import { format } from "./formats.js";
import { PIPELINE_KINDS, PIPELINE_PORTS, type PipelineKind, SIDE_OUTPUTS } from "./pipeline-kinds.js";
import { carts, custom, doors, feed, orderBook, pairing, ta, ticker } from "./pipeline-options.js";
import { unknownName } from "./problems.js";
import {
  anything,
  duration,
  durationOrZero,
  encoding,
  flag,
  integer,
  nameOrNames,
  pipelineName,
  startPosition,
  text,
  timeZone,
  topicName,
} from "./scalars.js";
import { sinkSections } from "./sinks.js";

const skipped = fields({
  partition: required(integer(0, 2 ** 31 - 1), "The record's partition. A file is partition 0."),
  offset: required(integer(0, Number.MAX_SAFE_INTEGER), "The record's offset, or its line in a file."),
});

const input = fields({
  topic: optional(topicName, "The topic to read. A file run needs none."),
  startFrom: defaulted(startPosition, "latest", "Where a job without state starts: latest, earliest or a time."),
  startFromGroup: optional(
    text,
    "Start at this consumer group's offsets. `startFrom` applies to partitions that have none.",
  ),
  keyed: defaulted(flag, false, "Promises that all records of a key are in one partition, which saves repartitioning."),
  onMissing: optional(
    z.enum(["fail", "skip"]),
    "If needed records have expired or were compacted away: `fail` (if left out) stops the job, and `skip` goes on and reports the gap.",
  ),
  skip: optional(
    list(skipped, 0, 256),
    "Records to pass over, such as one that crashes the pipeline. They go to `rejected`.",
  ),
  format,
  recordsAt: optional(text, "If an object wraps the records, the path to them, such as `result.trades`."),
  columns: optional(
    list(text, 1, 1024),
    "Names for the columns of a CSV file without a header, or for the items of records that are arrays.",
  ),
  transform: optional(text, "A module whose default export changes, splits or drops each record, before `rename`."),
  rename: defaulted(
    map(nameOrNames, 256),
    {},
    "Maps a field of the pipeline to its name or path in your records. A list of names joins their values with spaces.",
  ),
  values: optional(
    map(mapOfAnyNames(anything, 10_000), 256),
    "For each field of the pipeline, maps the codes in your records to the pipeline's values, as in `side: {B: BID}`.",
  ),
  defaults: defaulted(map(anything, 256), {}, "Values for fields that a record lacks."),
  timestampUnit: optional(
    z.enum(["s", "ms", "us", "ns", "auto", "excel"]),
    "The unit of numeric times. Milliseconds, if left out. `auto` goes by each number's size. `excel` is a spreadsheet's count of days.",
  ),
  timeFormat: optional(text, "How times are written, in Unicode date field symbols, such as `yyyyMMdd HHmmss`."),
  timeZone: defaulted(timeZone, "UTC", "The zone of times written without an offset."),
  repeatedHour: optional(
    z.enum(["first", "second"]),
    "Which of the two is meant when daylight saving ends and a local time occurs twice.",
  ),
  dateOrder: optional(z.enum(["dmy", "mdy", "ymd"]), "The order of day, month and year in a date such as 01/02/2024."),
  decimalMark: optional(z.enum(["point", "comma"]), "The decimal separator of numbers in a CSV or TSV file."),
  encoding: optional(encoding, "A file's encoding, if it is not UTF-8, UTF-16 or Windows-1252."),
  sort: optional(flag, "In a file run, take the records in order of time, so that none is late."),
});

export const output = fields({
  topic: optional(topicName, "The topic to write. It is created if it is missing."),
  format,
  schema: optional(
    z.enum(["generated", "registered"]),
    "`registered` writes with the subject's latest schema, and registers nothing. `generated`, if left out.",
  ),
  partitions: optional(integer(1, 10_000), "The partition count, should the topic have to be created."),
  ...sinkSections("output"),
});

const time = fields({
  outOfOrderness: defaulted(durationOrZero, "2s", "How far the watermark stays behind a partition's highest time."),
  idleTimeout: defaulted(duration, "10s", "A caught-up partition that is silent this long stops holding time back."),
  followClock: defaulted(flag, false, "Once all partitions are idle, event time goes on at the wall clock's pace."),
  maxFuture: defaulted(
    durationOrZero,
    "1h",
    "A record that is more than this ahead of the wall clock is a bad record.",
  ),
  maxJump: optional(
    duration,
    "A record that is more than this ahead of both its partition's highest time and the next record is a bad record. No limit, if left out.",
  ),
  windowZone: optional(timeZone, "Windows of whole days or hours go by this zone's clocks. UTC, if left out."),
});

const written = fields({
  name: required(pipelineName, "The pipeline's state is stored under this name."),
  orderBook: optional(orderBook, "Builds order books from orders."),
  ticker: optional(ticker, "Sums up trades over a sliding window."),
  ta: optional(ta, "Computes bars and technical indicators."),
  pairing: optional(pairing, "Pairs buys with sells."),
  doors: optional(doors, "Counts the traffic through doors."),
  carts: optional(carts, "Prices shopping carts and joins them with products."),
  feed: optional(feed, "Reads books and trades from an exchange's WebSocket."),
  custom: optional(custom, "Runs a pipeline of your own."),
  tasks: optional(
    integer(1, 1024),
    "The number of tasks in each repartitioned stage. If left out, the most partitions of any input.",
  ),
  time: defaulted(time, {}, "How event time moves."),
  onBadRecord: defaulted(
    z.enum(["reject", "fail"]),
    "reject",
    "`reject` writes a bad record to the output `rejected`. `fail` stops the job at it.",
  ),
  inputs: defaulted(map(input, 32), {}, "The pipeline's inputs, by name. An input that is left out is empty."),
  outputs: defaulted(
    map(output, 32),
    {},
    "The pipeline's outputs, by name. An output that is left out is not written.",
  ),
});

type Written = z.output<typeof written>;

const ONE_KIND = `expected exactly one of ${PIPELINE_KINDS.join(", ")}`;

function kindsOf(pipeline: Written): PipelineKind[] {
  return PIPELINE_KINDS.filter((kind) => pipeline[kind] !== undefined);
}

function checkKindAndPorts(pipeline: Written, context: z.core.$RefinementCtx<Written>): void {
  if (context.issues.length > 0) return;
  const report = (path: string[], message: string): void => context.addIssue({ code: "custom", path, message });
  const [kind, ...others] = kindsOf(pipeline);
  if (kind === undefined) report([], `${ONE_KIND}. One without options still needs its braces, as in ticker: {}`);
  if (others.length > 0) report([], ONE_KIND);
  const { ticker, time } = pipeline;
  if (time.windowZone && ticker && ticker.slide % 3_600_000 === 0 && ticker.window % ticker.slide !== 0)
    report(["ticker", "window"], "expected a multiple of slide, as time.windowZone is set");
  for (const name of SIDE_OUTPUTS) {
    if (pipeline.outputs[name]?.postgres?.mode === "upsert")
      report(["outputs", name, "postgres", "mode"], "this output can only append");
  }
  if (kind === undefined || kind === "custom") return;
  const ports = PIPELINE_PORTS[kind];
  for (const name of Object.keys(pipeline.inputs)) {
    if (!ports.inputs.includes(name)) report(["inputs", name], unknownName("input", name, ports.inputs));
  }
  for (const [name, { redis }] of Object.entries(pipeline.outputs)) {
    if (!ports.outputs.includes(name)) report(["outputs", name], unknownName("output", name, ports.outputs));
    else if (redis && !ports.redis.includes(name)) report(["outputs", name, "redis"], "this output has no Redis key");
  }
}

const validations = [
  { rule: `[${PIPELINE_KINDS.map((kind) => `has(self.${kind})`).join(", ")}].exists_one(x, x)`, message: ONE_KIND },
  ...Object.entries(PIPELINE_PORTS).flatMap(([kind, ports]) =>
    (["inputs", "outputs"] as const).map((side) => ({
      rule: `!has(self.${kind}) || self.${side}.all(name, name in ${JSON.stringify(ports[side])})`,
      message: `the ${side} of ${kind} are: ${ports[side].join(", ") || "none"}`,
      fieldPath: `.${side}`,
    })),
  ),
];

export const pipeline = z.pipe(
  annotate(written.check(z.superRefine(checkKindAndPorts)), { "x-kubernetes-validations": validations }),
  z.transform((parsed: Written) => ({ ...parsed, kind: kindsOf(parsed)[0] })),
);
