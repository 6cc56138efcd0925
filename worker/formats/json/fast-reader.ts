import { Decimal } from "../../sdk/decimal.js";
import type { Bounds, RecordShape, Shape } from "../../sdk/fields.js";
import type { InputFit } from "./fit.js";
import { generalReader, whenAbsent } from "./general-reader.js";
import { type Member, membersOf } from "./layout.js";
import type { Scanner } from "./scanner.js";

/** Reads the value at the scanner's place. Undefined means: ask the general reader. */
export type FastReader = (scanner: Scanner) => unknown;

/** Code that moves both `p` and the scanner to the value. White space is rare, so it is the scanner's job. */
const TAKE_COLON = `if (bytes[p] === 58 && bytes[p + 1] > 32) s.at = ++p;
  else { s.at = p; if (!s.take(58)) return; s.peek(); p = s.at; }`;

/**
 * Writes a function for one record type, so that names are compared as constants, four bytes at a time, and every
 * record comes from one object literal. Names reach that code only as numbers or through `JSON.stringify`.
 */
export function fastReader(type: RecordShape, fit: InputFit, path = "", depth = 1): FastReader {
  const constants: unknown[] = [];
  const constant = (value: unknown): string => `c${constants.push(value) - 1}`;
  const members = membersOf(type, fit, path);
  const labels = members.flatMap((member) => member.labels).concat(type.envelope ?? []);
  if (new Set(labels).size < labels.length) return () => undefined;
  const inside = depth + (type.envelope === undefined ? 0 : 1);

  const branches = members.flatMap((member, index) =>
    member.labels.map(
      (label) => `if (${named(label)}) {
        if (v${index} !== undefined) return;
        ${TAKE_COLON}
        if (bytes[p] === 110 && ${literal("null")}) { v${index} = null; s.at = p + 4; }
        else { ${readValue(`v${index}`, member.shape, member.path, inside, fit, constant)} }
        if (bytes[p = s.at] !== 44) break member;
        p++;
      }`,
    ),
  );
  if (type.envelope !== undefined) {
    branches.push(`if (${named(type.envelope)}) {
      ${TAKE_COLON}
      if (opened || !s.take(123)) return;
      opened = inner = true;
      p = s.at;
      continue;
    }`);
  }
  // Members in the declared order are all read in one round.
  const body = `
    const { view, bytes, end } = s;
    let ${members.map((_, index) => `v${index}, `).join("")}p, opened = false, inner = false;
    if (!s.take(123)) return;
    for (p = s.at; ; ) {
      s.at = p;
      if (bytes[p] !== 34) { s.peek(); p = s.at; }
      member: {
        const before = p;
        ${branches.join("\n")}
        if (p !== before) continue;
        if (!s.skipMember(${inside})) return;
      }
      p = s.at;
      if (bytes[p++] === 44) continue;
      if (s.take(44)) { p = s.at; continue; }
      if (inner) {
        inner = false;
        if (!s.take(125)) return;
        if (s.take(44)) { p = s.at; continue; }
      }
      if (s.take(125)) break;
      return;
    }
    ${members.map((member, index) => fillAbsent(`v${index}`, member, fit, constant)).join("\n")}
    return { ${members.map((member, index) => `${JSON.stringify(member.name)}: v${index}`).join(", ")} };`;
  const names = constants.map((_, index) => `c${index}`);
  return new Function(...names, `return function read(s) { ${body} };`)(...constants) as FastReader;
}

type Constant = (value: unknown) => string;

/** Code that reads a value into `target`, or gives up. */
function readValue(
  target: string,
  shape: Shape,
  path: string,
  depth: number,
  fit: InputFit,
  constant: Constant,
): string {
  const orGiveUp = `if (${target} === undefined) return;`;
  if (shape.kind === "record")
    return `${target} = ${constant(fastReader(shape, fit, path, depth + 1))}(s); ${orGiveUp}`;
  if (shape.kind === "list") {
    const item = `item${depth}`;
    return `if (!s.take(91)) return;
      ${target} = [];
      if (!s.take(93)) {
        do { let ${item}; s.peek(); ${readValue(item, shape.of, path, depth + 1, fit, constant)} ${target}.push(${item}); }
        while (s.take(44));
        if (!s.take(93)) return;
      }`;
  }
  const general = `s.general(${constant(generalReader(shape, fit, path))}, ${depth})`;
  return `${target} = ${shortCut(shape, fit)} ?? ${general}; ${orGiveUp} ${checkBounds(target, shape, constant)}`;
}

function shortCut(shape: Shape, fit: InputFit): string {
  const choose = (values: readonly unknown[]): string => {
    const tests = values
      .map((value) => JSON.stringify(value))
      .map((text) => `${literal(text)} ? (s.at = p + ${Buffer.byteLength(text)}, ${text}) : `);
    return `(p = s.at, ${tests.join("")}undefined)`;
  };
  switch (shape.kind) {
    case "decimal":
    case "double":
    case "integer":
    case "instant":
    case "text":
      return `s.${shape.kind}()`;
    case "int64":
      return "s.integer()";
    case "time":
    case "isoTime":
      return (fit.timestampUnit ?? "ms") === "ms" ? "s.time()" : "s.instant()?.ms";
    case "boolean":
      return choose([true, false]);
    case "oneOf":
      return choose(shape.values.filter((value) => value !== ""));
    default:
      return "undefined";
  }
}

function checkBounds(target: string, shape: Shape, constant: Constant): string {
  const { min, above } = shape as Bounds;
  const excess = (bound: number): string => {
    if (shape.kind !== "decimal") return `${target} - ${constant(bound)}`;
    return bound === 0 ? `${target}.units` : `${target}.compare(${constant(Decimal.of(bound))})`;
  };
  const low = min === undefined ? "" : `if (${excess(min)} < 0) return;`;
  return above === undefined ? low : `${low} if (${excess(above)} <= 0) return;`;
}

function fillAbsent(target: string, member: Member, fit: InputFit, constant: Constant): string {
  const value = whenAbsent(member, fit);
  // A list or record from `defaults` must be made anew each time, as a pipeline may change it.
  const shareable = value !== undefined && (typeof value !== "object" || value === null || value instanceof Decimal);
  return `if (${target} === undefined || ${target} === null) ${shareable ? `${target} = ${constant(value)}` : "return"};`;
}

/** A condition: the member at `p` has this name. If so, it moves past the name. */
function named(label: string): string {
  const text = JSON.stringify(label);
  return `${literal(text)} && (p += ${Buffer.byteLength(text)}, true)`;
}

/** A condition: `text` stands at `p`. */
function literal(text: string): string {
  const bytes = Buffer.from(text);
  const tests = [`p + ${bytes.length} <= end`];
  if (bytes.length < 4) bytes.forEach((byte, at) => void tests.push(`bytes[p + ${at}] === ${byte}`));
  for (let next = 0; bytes.length >= 4 && next < bytes.length; next += 4) {
    const at = Math.min(next, bytes.length - 4);
    tests.push(`view.getInt32(p + ${at}, true) === ${bytes.readInt32LE(at)}`);
  }
  return tests.join(" && ");
}
