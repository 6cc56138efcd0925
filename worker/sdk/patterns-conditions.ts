import { Decimal, type Int64 } from "./decimal.js";
import type { Instant, RecordType, Shape } from "./fields.js";

const CONDITION = /^\s*([^\s=!<>]+)\s*(!=|<=|>=|=|<|>)\s*(\S.*?)\s*$/s;
const ISO_TIME = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?(Z|[+-]\d\d:\d\d)?)?$/;

const OPERATORS: Readonly<Record<string, (order: number) => boolean>> = {
  "=": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

/** Below zero if the field's value is less than the condition's. */
type Comparison = (value: unknown) => number;

/** Turns `quantity > 10` into a test, which a null field never meets. Throws a RangeError that quotes the text. */
export function condition<T>(type: RecordType<T>, text: string): (record: T) => boolean {
  const [, name, operator, operand] = CONDITION.exec(text) ?? [];
  if (name === undefined) throw new RangeError(`condition "${text}" is not "field operator value"`);
  if (!Object.hasOwn(type.fields, name)) {
    throw new RangeError(`condition "${text}" names none of the fields ${Object.keys(type.fields).join(", ")}`);
  }
  let compare: Comparison;
  try {
    compare = comparison(type.fields[name], operand.replace(/^(["'])(.*)\1$/s, "$2"));
  } catch (error) {
    throw new RangeError(`condition "${text}": the value ${(error as Error).message}`);
  }
  const holds = OPERATORS[operator];
  return (record) => {
    const value = (record as Record<string, unknown>)[name];
    return value !== null && holds(compare(value));
  };
}

function comparison(shape: Shape, operand: string): Comparison {
  switch (shape.kind) {
    case "optional":
      return comparison(shape.of, operand);
    case "text":
      return against(operand);
    case "oneOf":
      return against(choose(shape.values, operand));
    case "boolean":
      return against(choose(["true", "false"], operand) === "true");
    case "double":
      return against(Decimal.parse(operand).toNumber());
    case "time":
    case "isoTime":
      return against(timeOf(operand));
    case "instant": {
      const time = timeOf(operand);
      return (value) => (value as Instant).ms - time || (value as Instant).nanos;
    }
    case "decimal": {
      const decimal = Decimal.parse(operand);
      return (value) => (value as Decimal).compare(decimal);
    }
    case "integer":
    case "int64": {
      const decimal = Decimal.parse(operand);
      return (value) => new Decimal(value as Int64, 0).compare(decimal);
    }
    default:
      throw new RangeError(`cannot be compared with a ${shape.kind} field`);
  }
}

function against<V extends string | number | boolean>(operand: V): Comparison {
  return (value) => (value === operand ? 0 : (value as V) < operand ? -1 : 1);
}

function choose(values: readonly string[], operand: string): string {
  const value = values.find((each) => each.toLowerCase() === operand.toLowerCase());
  if (value === undefined) throw new RangeError(`is none of ${values.join(", ")}`);
  return value;
}

function timeOf(operand: string): number {
  if (/^-?\d+$/.test(operand)) return Number(operand);
  const [iso, clock, offset] = ISO_TIME.exec(operand) ?? [];
  // Without the Z, `Date.parse` would use the machine's time zone.
  const time = iso === undefined ? Number.NaN : Date.parse(clock && !offset ? `${iso}Z` : iso);
  if (Number.isNaN(time)) throw new RangeError("is neither epoch milliseconds nor ISO 8601");
  return time;
}
