import { Fatal } from "../../runtime/ports/errors.js";
import type { RecordShape, Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";
import { flatFields, withoutOptional } from "../avro/flat-fields.js";
import { camelCase, plainName } from "../schemas/names.js";
import type { Message } from "./schema.js";

const PACKAGE = "dev.streamjob";
const TIMESTAMP = "google.protobuf.Timestamp";
/** Protobuf keeps these numbers to itself. */
const [FIRST_KEPT, LAST_KEPT] = [19_000, 19_999];

const TYPES: Partial<Record<Shape["kind"], string>> = {
  decimal: "string",
  text: "string",
  oneOf: "string",
  json: "string",
  integer: "int64",
  int64: "int64",
  double: "double",
  boolean: "bool",
  time: TIMESTAMP,
  isoTime: TIMESTAMP,
  instant: TIMESTAMP,
};

/** An entry of a map, as outputs write it. Readers load Protobuf's own map into a hash table, which would lose the order. */
export function isPairOfOurs({ name, fields }: Message): boolean {
  return name.startsWith(`${PACKAGE}.`) && /^(\w+\.){3,}\w+Pair_*$/.test(name) && fields.length === 2;
}

/**
 * The `.proto` file of an output. `earlier` are the messages of the subject's versions, the newest first: a field
 * keeps the number that it had there, and a new one gets a number that none has had. Throws `Fatal`.
 */
export function outputSchema(output: Output<unknown>, earlier: readonly Message[]): string {
  const lines = messageLines(pascalCase(output.name), output.type, earlier, "", output.flatten);
  const imports = lines.some((line) => line.includes(TIMESTAMP))
    ? ['import "google/protobuf/timestamp.proto";', ""]
    : [];
  return ['syntax = "proto3";', `package ${PACKAGE};`, "", ...imports, ...lines, ""].join("\n");
}

function messageLines(
  name: string,
  type: RecordShape,
  earlier: readonly Message[],
  parent: string,
  flatten?: string,
): string[] {
  const fields = flatFields(type, flatten).map((field) => ({
    ...field,
    name: plainName(field.name),
    label: parent + field.path.join("."),
  }));
  const numbers = numbersFor(
    fields.map((field) => field.name),
    earlier,
  );
  const names = new Set(fields.map((field) => field.name));
  const nested: string[] = [];
  const lines = fields.map(({ name, shape, label }, index) => {
    const twin = fields.find((other) => camelCase(other.name) === camelCase(name));
    if (twin && twin !== fields[index])
      throw new Fatal(`the fields ${twin.label} and ${label} are both ${camelCase(name)} in Protobuf. Rename one`);
    const whole = withoutOptional(shape);
    const item = whole.kind === "list" ? withoutOptional(whole.of) : whole;
    if (whole.kind === "list" && (item.kind === "list" || item.kind === "map"))
      throw new Fatal(`the field ${label} is a list of ${item.kind}s, which Protobuf lacks. Put each in a record`);
    let typeName = TYPES[item.kind];
    if (!typeName) {
      typeName = `${pascalCase(name)}${item.kind === "map" ? "Pair" : "Record"}`;
      while (names.has(typeName)) typeName += "_";
      names.add(typeName);
      const inner = item.kind === "map" ? { kind: "record", fields: { key: { kind: "text" }, value: item.of } } : item;
      nested.push("", ...messageLines(typeName, inner as RecordShape, messagesAt(name, earlier), `${label}.`));
    }
    const isOptional = shape !== whole && TYPES[item.kind] !== undefined && typeName !== TIMESTAMP;
    const rule = whole.kind === "list" || whole.kind === "map" ? "repeated " : isOptional ? "optional " : "";
    return `${rule}${typeName} ${name} = ${numbers[index]};`;
  });
  return [`message ${name} {`, ...[...lines, ...nested].map((line) => line && `  ${line}`), "}"];
}

function numbersFor(names: readonly string[], earlier: readonly Message[]): number[] {
  const known = earlier.flatMap(({ fields }) => fields);
  let last = known.reduce((most, { number }) => Math.max(most, number), 0);
  const given = new Set<number>();
  return names.map((name) => {
    let number = known.find((field) => field.name === name)?.number;
    if (number === undefined || given.has(number)) {
      last = last + 1 >= FIRST_KEPT && last < LAST_KEPT ? LAST_KEPT + 1 : last + 1;
      number = last;
    }
    given.add(number);
    return number;
  });
}

function messagesAt(name: string, earlier: readonly Message[]): Message[] {
  const types = earlier.map(({ fields }) => fields.find((field) => field.name === name)?.type);
  return types.filter((type): type is Message => typeof type === "object" && type.kind === "message");
}

function pascalCase(name: string): string {
  return plainName(camelCase(`_${plainName(name)}`));
}
