import { Decimal } from "../../sdk/decimal.js";
import type { Instant, Shape } from "../../sdk/fields.js";
import { Writer } from "./writer.js";

/** Writes a value as JSON. Throws a TypeError if it is not what was declared. */
export type Encoder = (value: unknown) => string;

type Constant = (value: unknown) => string;

/** Encoding never waits, so all encoders share one writer. */
const writer = new Writer();

/**
 * Writes a function for one shape, so that each field is read from a place that sees one type, and names are stored
 * four bytes at a time. Names reach that code only as numbers, as constants or through `JSON.stringify`.
 */
export function jsonEncoder(shape: Shape, path = "record"): Encoder {
  const constants: unknown[] = [];
  const constant = (value: unknown): string => `c${constants.push(value) - 1}`;
  const body = `let at; w.reset(); ${write(shape, 0, path, constant)} return w.toString();`;
  const names = constants.map((_, index) => `c${index}`);
  const make = new Function("w", "Decimal", ...names, `return function encode(v0) { ${body} };`);
  return make(writer, Decimal, ...constants) as Encoder;
}

/** Code that writes the value in the variable `v<depth>`. */
function write(shape: Shape, depth: number, path: string, constant: Constant): string {
  const [value, inner] = [`v${depth}`, `v${depth + 1}`];
  const checked = (test: string, expected: string, code: string): string => {
    const refuse = (found: unknown): never => {
      throw new TypeError(`${path} must be ${expected}, but is ${typeof found} ${String(found)}`);
    };
    return `if (${test}) { ${code} } else ${constant(refuse)}(${value});`;
  };
  const each = (open: string, item: string, close: string): string =>
    `${put(open)} for (let i = 0; i < ${value}.length; i++) { if (i > 0) { ${put(",")} } ${item} } ${put(close)}`;
  const part = (of: Shape, from: string, partPath = path): string =>
    `{ const ${inner} = ${from}; ${write(of, depth + 1, partPath, constant)} }`;

  switch (shape.kind) {
    case "record": {
      const fields = Object.entries(shape.fields).map(([name, of], index) => {
        const label = JSON.stringify(name);
        return `${put(`${index === 0 ? "{" : ","}${label}:`)} ${part(of, `${value}[${label}]`, `${path}.${name}`)}`;
      });
      const code = `${fields.join("\n")} ${put(fields.length === 0 ? "{}" : "}")}`;
      return checked(`typeof ${value} === "object" && ${value} !== null`, "a record", code);
    }
    case "optional":
      return `if (${value} == null) { ${put("null")} } else { ${write(shape.of, depth, path, constant)} }`;
    case "list":
      return checked(`Array.isArray(${value})`, "a list", each("[", part(shape.of, `${value}[i]`), "]"));
    case "map": {
      const pair = `${part({ kind: "text" }, `${value}[i][0]`)} ${put(":")} ${part(shape.of, `${value}[i][1]`)}`;
      return checked(`Array.isArray(${value})`, "a list of pairs", each("{", pair, "}"));
    }
    case "decimal":
      return checked(`${value} instanceof Decimal`, "a Decimal", `w.decimal(${value});`);
    case "double": {
      const code = `if (Number.isFinite(${value})) w.double(${value}); else { ${put("null")} }`;
      return checked(`typeof ${value} === "number"`, "a number", code);
    }
    case "integer":
    case "int64":
    case "time": {
      const wide = checked(`typeof ${value} === "bigint"`, "an integer", `w.raw(String(${value}));`);
      return `if (Number.isSafeInteger(${value})) w.scaled(${value}, 0); else ${wide}`;
    }
    case "isoTime":
      return checked(
        `Number.isSafeInteger(${value})`,
        "epoch milliseconds",
        `w.text(${constant(isoTexts())}(${value}));`,
      );
    case "instant":
      return `w.text(${constant(instantText)}(${value}));`;
    case "boolean": {
      const code = `if (${value}) { ${put("true")} } else { ${put("false")} }`;
      return checked(`typeof ${value} === "boolean"`, "true or false", code);
    }
    case "oneOf":
      return checked(
        `${constant(shape.values)}.includes(${value})`,
        `one of ${shape.values.join(", ")}`,
        `w.text(${value});`,
      );
    case "text":
      return checked(`typeof ${value} === "string"`, "text", `w.text(${value});`);
    case "json":
      return checked(`typeof ${value} === "string"`, "JSON text", `w.raw(${value});`);
  }
}

/** Code that writes `json`. */
function put(json: string): string {
  const bytes = Buffer.from(`${json}   `);
  if (bytes.length > json.length + 3) return `w.raw(${JSON.stringify(json)});`;
  let code = `at = w.reserve(${json.length});`;
  for (let at = 0; at < json.length; at += 4) code += ` w.view.setInt32(at + ${at}, ${bytes.readInt32LE(at)}, true);`;
  return code;
}

/** Runs of records share their window, so the last text is kept. */
function isoTexts(): (time: number) => string {
  let last = Number.NaN;
  let text = "";
  return (time) => {
    if (time !== last) [last, text] = [time, new Date(time).toISOString()];
    return text;
  };
}

function instantText({ ms, nanos }: Instant): string {
  return `${new Date(ms).toISOString().slice(0, -1)}${String(nanos).padStart(6, "0")}Z`;
}
