import * as z from "zod/mini";
import { DURATION, readDuration } from "../support/duration.js";
import { annotate, type Keywords } from "./fields.js";
import { plainDecimal } from "./numbers.js";

export type Scalar<Parsed, Written = string> = z.ZodMiniType<Parsed, Written>;

/** A value that `read` turns into its parsed form, or into undefined if it is not what is `expected`. */
function scalar<Parsed, Written = string>(
  expected: string,
  jsonSchema: Keywords,
  read: (value: unknown) => Parsed | undefined,
): Scalar<Parsed, Written> {
  const schema = z.pipe(
    z.custom<Written>((value) => read(value) !== undefined, {
      error: (issue) => `${issue.input === undefined ? "missing; " : ""}expected ${expected}`,
    }),
    z.transform((value: Written) => read(value) as Parsed),
  );
  return annotate(schema, jsonSchema);
}

export function matching(pattern: RegExp, expected: string, maxLength: number): Scalar<string> {
  return scalar(expected, { type: "string", pattern: pattern.source, maxLength }, (value) =>
    typeof value === "string" && value.length <= maxLength && pattern.test(value) ? value : undefined,
  );
}

export function integer(minimum: number, maximum: number): Scalar<number, number> {
  return scalar(`a whole number from ${minimum} to ${maximum}`, { type: "integer", minimum, maximum }, (value) =>
    typeof value === "number" && Number.isInteger(value) && value >= minimum && value <= maximum ? value : undefined,
  );
}

export const flag = z.boolean();
export const text = z.string().check(z.minLength(1), z.maxLength(1024));
export const anything = annotate(z.unknown(), { "x-kubernetes-preserve-unknown-fields": true });
/** Kubernetes has no type for text or a list, so only the operator checks it. */
export const nameOrNames = scalar<string | string[], string | string[]>(
  "a name, a path, or a list of 1 to 16 of them",
  { "x-kubernetes-preserve-unknown-fields": true },
  (value) => {
    const names: unknown[] = Array.isArray(value) ? value : [value];
    const isValid = names.length >= 1 && names.length <= 16 && names.every((name) => text.safeParse(name).success);
    return isValid ? (value as string | string[]) : undefined;
  },
);
/** A part of a pod that Kubernetes itself checks. */
export const opaqueObject = annotate(z.record(z.string(), z.unknown()), {
  "x-kubernetes-preserve-unknown-fields": true,
});

export const resourceName = matching(
  /^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/,
  "a Kubernetes name: lower-case letters, digits, dashes and dots",
  253,
);
export const jobName = matching(/^([a-z0-9][-a-z0-9]*\/)?[a-z0-9][-a-z0-9.]*$/, "a job's name, or namespace/name", 317);
export const pipelineName = matching(
  /^[A-Za-z0-9][A-Za-z0-9_-]*$/,
  "a name of at most 63 letters, digits, dashes and underscores",
  63,
);
export const topicName = matching(/^[A-Za-z0-9._-]+$/, "a topic name: letters, digits, dots, dashes, underscores", 249);
export const storagePath = matching(
  /^(s3a?:\/\/[^/@\s]+(\/.*)?|file:\/\/.+|[^:]+)$/,
  "s3://bucket/prefix or a folder",
  1024,
);

export function url(...schemes: string[]): Scalar<string> {
  return matching(
    new RegExp(`^(${schemes.join("|")})://[^/?#@\\s]+([/?#]\\S*)?$`),
    `a URL that starts with ${schemes.join(":// or ")}:// and holds no user or password (those come from a Secret)`,
    2048,
  );
}

const SIZE = /^([1-9][0-9]{0,5})([MGT])i$/;

/** In bytes. */
export const byteSize = scalar(
  "a size such as 256Mi or 20Gi",
  { type: "string", pattern: SIZE.source, maxLength: 8 },
  (value) => {
    const [, amount, unit] = (typeof value === "string" && SIZE.exec(value)) || [];
    return unit === undefined ? undefined : Number(amount) * 1024 ** (2 + "MGT".indexOf(unit));
  },
);

const DURATION_KEYWORDS = { type: "string", pattern: DURATION.source, maxLength: 32 };
const DURATION_EXAMPLES = "in whole milliseconds, such as 100ms, 10s, 5m, 24h or 7d";

export const durationOrZero = scalar<number>(`a duration ${DURATION_EXAMPLES}`, DURATION_KEYWORDS, readDuration);
export const duration = scalar<number>(
  `a duration above zero ${DURATION_EXAMPLES}`,
  { ...DURATION_KEYWORDS, allOf: [{ pattern: "[1-9]" }] },
  (value) => readDuration(value) || undefined,
);

/**
 * A structural schema has no type for "number or string". Without a type, each keyword binds only the kind of value it
 * is about, and the contradictory bounds keep objects and lists out.
 */
const NUMBER_OR_STRING = {
  "x-kubernetes-preserve-unknown-fields": true,
  allOf: [{ minProperties: 1, maxProperties: 0, minItems: 1, maxItems: 0 }],
  not: { enum: [true, false] },
};

function readDecimal(value: unknown): string | undefined {
  if (typeof value !== "string" && typeof value !== "number") return undefined;
  const plain = plainDecimal(String(value));
  if (plain === undefined || plain.startsWith("-")) return undefined;
  const places = plain.split(".")[1]?.length ?? 0;
  return places <= 38 && plain.replace(".", "").replace(/^0+/, "").length <= 38 ? plain : undefined;
}

export const decimalOrZero = scalar<string, string | number>(
  "a decimal of at least zero, with at most 38 digits",
  { ...NUMBER_OR_STRING, minimum: 0, pattern: "^[+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$" },
  readDecimal,
);
export const decimal = scalar<string, string | number>(
  "a decimal above zero, with at most 38 digits",
  {
    ...NUMBER_OR_STRING,
    exclusiveMinimum: 0,
    pattern: "^[+]?(0*[1-9][0-9]*[.]?[0-9]*|0*[.]0*[1-9][0-9]*)([eE][-+]?[0-9]+)?$",
  },
  (value) => (readDecimal(value) === "0" ? undefined : readDecimal(value)),
);

const INT64 = /^-?[0-9]{1,19}$/;

export const int64 = scalar<string, string | number>(
  "a whole number in the int64 range",
  { "x-kubernetes-int-or-string": true, pattern: INT64.source },
  (value) => {
    if (!(typeof value === "string" || Number.isSafeInteger(value)) || !INT64.test(String(value))) return undefined;
    const id = BigInt(String(value));
    return BigInt.asIntN(64, id) === id ? id.toString() : undefined;
  },
);

const START = /^(earliest|latest|[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9:.]+(Z|[-+][0-9]{2}:[0-9]{2})?)?)$/;

export const startPosition = scalar<"earliest" | "latest" | number, string | number>(
  "earliest, latest, an ISO 8601 time or epoch milliseconds",
  { "x-kubernetes-int-or-string": true, pattern: START.source, minimum: 0 },
  (value) => {
    if (value === "earliest" || value === "latest") return value;
    if (typeof value === "number") return Number.isSafeInteger(value) && value >= 0 ? value : undefined;
    const parts = typeof value === "string" ? START.exec(value) : null;
    if (!parts) return undefined;
    const day = parts[0].slice(0, 10);
    const time = Date.parse(parts[2] && !parts[3] ? `${parts[0].replace(" ", "T")}Z` : parts[0]);
    // Date.parse takes 30 February for 2 March.
    return Number.isNaN(time) || !new Date(day).toISOString().startsWith(day) ? undefined : time;
  },
);

/** A name that the platform knows. `check` returns it as it is to be kept, or throws. */
function knownName(expected: string, maxLength: number, check: (name: string) => string): Scalar<string> {
  return scalar(expected, { type: "string", maxLength }, (value) => {
    try {
      return typeof value === "string" ? check(value) : undefined;
    } catch {
      return undefined;
    }
  });
}

export const timeZone = knownName("a time zone such as UTC or America/New_York", 64, (name) => {
  // Intl takes tens of milliseconds to load, which most runs need not pay.
  if (name !== "UTC") new Intl.DateTimeFormat("en", { timeZone: name });
  return name;
});

export const encoding = knownName(
  "an encoding such as windows-1251 or shift_jis",
  32,
  (name) => new TextDecoder(name).encoding,
);
