import { expect, test } from "vitest";
import { record } from "../../../sdk/fields.js";
import { kafka } from "../../../sdk/kafka-fields.js";
import { messageOf } from "./messages.js";

test("the header with an input's schema id is passed on only with the value that it describes", () => {
  const headers = ["__value_schema_id", "trace"].map((name) => ({ name, value: "x" }));
  const namesWith = (fields: Parameters<typeof record>[0]) => {
    const output = { name: "out", type: record({}), kafkaFields: record(fields) };
    return messageOf(output, { headers, value: "as it came" }, () => "anew").headers?.map(([name]) => name);
  };
  expect(namesWith({ headers: kafka.headers() })).toEqual(["trace"]);
  expect(namesWith({ headers: kafka.headers(), value: kafka.value() })).toEqual(["__value_schema_id", "trace"]);
});
