import { type FieldOf, KEY_KINDS, shapeOf } from "./aggregates.js";
import type { Instant, RecordType, Shape } from "./fields.js";
import type { Input, InputOptions } from "./graph.js";
import type { GraphBuilder } from "./graph-builder.js";
import { LOOKUP_OPTIONS, type Lookup } from "./lookup.js";
import { checkOptions } from "./options.js";

/** Its time may also be given as the name of a field. */
export type InputDeclaration<T> = Omit<InputOptions<T>, "time"> & {
  readonly time?: InputOptions<T>["time"] | FieldOf<T, number | Instant>;
};

const INPUT_OPTIONS = [
  "time",
  "grain",
  "waitsIfAheadBy",
  "table",
  "tombstones",
  "check",
  "skip",
  "skipBy",
  "symbol",
  "socket",
];

export function addInput<T>(
  builder: GraphBuilder,
  name: string,
  type: RecordType<T>,
  options: InputDeclaration<T>,
  lookup?: Lookup<T, unknown>,
): Input<T> {
  checkOptions(`input ${name}`, options, INPUT_OPTIONS, builder.warn);
  if (lookup) checkOptions(`the lookup of ${name}`, lookup, LOOKUP_OPTIONS, builder.warn);
  if (type?.kind !== "record") throw new TypeError(`input ${name} needs a type that is made with record()`);
  if (Object.values(type.fields).some(holdsKafkaField))
    throw new TypeError(`input ${name} has a Kafka field inside another field. Declare it in the record itself`);
  if (options.table && options.time) throw new TypeError(`input ${name} is a table, so it has no time`);
  for (const key of options.tombstones ?? []) shapeOf(type, key, KEY_KINDS, `the key of ${name}`);
  const { time, ...rest } = options;
  const timing = typeof time === "string" ? timeIn<T>(type, time, name) : { time };
  const input: Input<T> = { ...rest, ...timing, kind: "input", name: builder.claim("input", name), type, lookup };
  builder.sources.push(input);
  return input;
}

function timeIn<T>(type: RecordType<T>, timeField: string, input: string): Pick<Input<T>, "time" | "timeField"> {
  shapeOf(type, timeField, ["time", "isoTime", "instant", "integer"], `the time of input ${input}`);
  return { timeField, time: (record) => record[timeField as keyof T] as number | Instant };
}

function holdsKafkaField(shape: Shape): boolean {
  const inner = shape.kind === "record" ? Object.values(shape.fields) : "of" in shape ? [shape.of] : [];
  return inner.some((each) => each.kafka !== undefined || holdsKafkaField(each));
}
