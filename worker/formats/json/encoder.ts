import { Decimal } from "../../sdk/decimal.js";
import type { Instant, RecordShape, Shape } from "../../sdk/fields.js";

/** Writes a value as JSON. Throws a TypeError if it is not what was declared. */
export type Encoder = (value: unknown) => string;

const NEEDS_ESCAPE = /[^ !#-[\]-\ud7ff\ue000-\uffff]/;

export function jsonEncoder(shape: Shape, path = "record"): Encoder {
  const wrong = (value: unknown, expected: string): never => {
    throw new TypeError(`${path} must be ${expected}, but is ${typeof value} ${String(value)}`);
  };
  switch (shape.kind) {
    case "record":
      return recordEncoder(shape, path);
    case "optional": {
      const encode = jsonEncoder(shape.of, path);
      return (value) => (value === null || value === undefined ? "null" : encode(value));
    }
    case "list": {
      const encode = jsonEncoder(shape.of, path);
      return (value) =>
        Array.isArray(value) ? `[${value.map((item) => encode(item)).join(",")}]` : wrong(value, "a list");
    }
    case "map": {
      const encode = jsonEncoder(shape.of, path);
      const pair = ([name, item]: [string, unknown]): string => `${quote(name)}:${encode(item)}`;
      return (value) => (Array.isArray(value) ? `{${value.map(pair).join(",")}}` : wrong(value, "a list of pairs"));
    }
    case "decimal":
      return (value) => (value instanceof Decimal ? `"${value.toString()}"` : wrong(value, "a Decimal"));
    case "double":
      return (value) =>
        typeof value !== "number" ? wrong(value, "a number") : Number.isFinite(value) ? `${value}` : "null";
    case "integer":
    case "int64":
    case "time":
      return (value) =>
        Number.isSafeInteger(value) || typeof value === "bigint" ? `${value}` : wrong(value, "an integer");
    case "isoTime":
      return isoEncoder((value) => wrong(value, "epoch milliseconds"));
    case "instant":
      return (value) => {
        const { ms, nanos } = value as Instant;
        return `"${new Date(ms).toISOString().slice(0, -1)}${String(nanos).padStart(6, "0")}Z"`;
      };
    case "boolean":
      return (value) => (typeof value === "boolean" ? `${value}` : wrong(value, "true or false"));
    case "oneOf": {
      const texts = new Map<unknown, string>(shape.values.map((value) => [value, quote(value)]));
      return (value) => texts.get(value) ?? wrong(value, `one of ${shape.values.join(", ")}`);
    }
    case "text":
      return (value) => (typeof value === "string" ? quote(value) : wrong(value, "text"));
    case "json":
      return (value) => (typeof value === "string" ? value : wrong(value, "JSON text"));
  }
}

/** Written as a function of its own, so that each field is read and encoded from a call site that sees one type. */
function recordEncoder(type: RecordShape, path: string): Encoder {
  const fields = Object.entries(type.fields);
  const encoders = fields.map(([name, shape]) => jsonEncoder(shape, `${path}.${name}`));
  const parts = fields.map(([name], index) => {
    const label = JSON.stringify(name);
    return `${JSON.stringify(`${index === 0 ? "" : ","}${label}:`)} + e${index}(record[${label}]) + `;
  });
  const code = `return (record) => "{" + ${parts.join("")}"}";`;
  return new Function(...fields.map((_, index) => `e${index}`), code)(...encoders) as Encoder;
}

/** Runs of records share their window, so the last text is kept. */
function isoEncoder(wrong: (value: unknown) => never): Encoder {
  let last = 0;
  let text = `"${new Date(last).toISOString()}"`;
  return (value) => {
    if (value !== last) {
      last = Number.isSafeInteger(value) ? (value as number) : wrong(value);
      text = `"${new Date(last).toISOString()}"`;
    }
    return text;
  };
}

function quote(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}
