import { expect, test } from "vitest";
import { field, record, type Shape } from "../../sdk/fields.js";
import { recordEncoder } from "./encoder.js";
import { outputMapping } from "./output-schema.js";

const outputOf = (fields: Record<string, Shape>) => ({ name: "out", type: record(fields), flatten: "payload" });

test("optional fields default to null, as do all those of an optional flattened record", () => {
  const payload = field.optional(record({ "1st": field.optional(field.text()), n: field.integer() }));
  const output = outputOf({ payload });
  expect(outputMapping(output).schema).toEqual({
    type: "record",
    name: "dev.streamjob.out",
    fields: [
      { name: "_1st", type: ["null", "string"], default: null },
      { name: "n", type: ["null", "long"], default: null },
    ],
  });
  const encode = recordEncoder(output, 258);
  expect([...encode({ payload: null })]).toEqual([0, 0, 0, 1, 2, 0, 0]);
  expect([...encode({ payload: { "1st": "a", n: -1 } })]).toEqual([0, 0, 0, 1, 2, 2, 2, 97, 2, 1]);
});

test("an optional double that is not finite is null", () => {
  const encode = recordEncoder(outputOf({ x: field.optional(field.double()) }), 0);
  expect([...encode({ x: Number.NaN }).subarray(5)]).toEqual([0]);
});

test("fields that would share a name are refused", () => {
  const output = outputOf({ n: field.text(), payload: record({ n: field.text() }) });
  expect(() => outputMapping(output)).toThrow("the fields n and payload.n are both n in Avro");
});

test.each<[Shape, unknown, string]>([
  [field.decimal(), 1.5, "record.x must be a Decimal"],
  [field.optional(field.decimal()), 1.5, "record.x must be a Decimal"],
  [field.integer(), 1.5, "record.x must be an integer"],
  [field.optional(field.integer()), Number.NaN, "record.x must be an integer"],
  [field.int64(), 2n ** 63n, "does not fit its Avro schema"],
  [field.oneOf("A"), "B", "record.x must be one of A"],
])("a value that is not as declared is refused (%#)", (shape, x, message) => {
  expect(() => recordEncoder(outputOf({ x: shape }), 1)({ x })).toThrow(message);
});
