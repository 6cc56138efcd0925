import { MONTHS, offsetOf } from "./spellings.js";

/**
 * Gives a time in ISO 8601, or undefined if it is not written that way. Throws a RangeError whose message completes
 * "the value …".
 */
export type TimeFormat = (text: string) => string | undefined;

type Part =
  "year" | "month" | "day" | "yearDay" | "half" | "hour" | "hour12" | "minute" | "second" | "fraction" | "zone";

/** A run of one letter, quoted text, or any other character. */
const TOKENS = /([a-zA-Z])\1*|'(?:[^']|'')+'|''|[^a-zA-Z]/g;
const PARTS: Readonly<Record<string, Part>> = {
  ...{ y: "year", u: "year", M: "month", L: "month", d: "day", D: "yearDay", a: "half", m: "minute", s: "second" },
  ...{ H: "hour", k: "hour", h: "hour12", K: "hour12", S: "fraction" },
  ...{ X: "zone", x: "zone", Z: "zone", z: "zone", O: "zone" },
};
const NUMERIC = /^([yudDHkhKmsS]+|M{1,2}|L{1,2})$/;
const ZONE = /^([a-z]{1,4})?(?:([+-])(\d\d?):?(\d\d)?)?$/i;
const LONGEST = 200;

const compiled = new Map<string, TimeFormat>();

/** Of a pattern of Unicode date field symbols, with Java's `[…]` around what is optional. Throws a RangeError. */
export function timeFormatOf(pattern: string): TimeFormat {
  let format = compiled.get(pattern);
  if (!format) {
    format = compile(pattern);
    compiled.set(pattern, format);
  }
  return format;
}

function compile(pattern: string): TimeFormat {
  const tokens: string[] = pattern.match(TOKENS) ?? [];
  const parts: Part[] = [];
  let open = 0;
  const sources = tokens.map((token, index) => {
    if (token === "'") throw new RangeError("a quote is not closed");
    if (token === "[" || token === "]") {
      open += token === "[" ? 1 : -1;
      if (open < 0) throw new RangeError("a ] has no [ before it");
      return token === "[" ? "(?:" : ")?";
    }
    if (!/^[a-zA-Z]/.test(token)) return literal(token);
    if (token[0] === "E") return "[a-z]{2,9}";
    const part = PARTS[token[0]];
    if (!part) throw new RangeError(unknownSymbol(token));
    if (parts.includes(part)) throw new RangeError(twice(part, token));
    parts.push(part);
    const beside = [tokens.slice(0, index).findLast(isNoBracket), tokens.slice(index + 1).find(isNoBracket)];
    return `(?<${part}>${sourceOf(
      token,
      part,
      beside.some((other) => NUMERIC.test(other ?? "")),
    )})`;
  });
  if (open > 0) throw new RangeError("a [ is not closed");
  checkParts(parts);
  const expression = new RegExp(`^${sources.join("")}$`, "i");
  const countsTo24 = tokens.some((token) => token[0] === "k");
  return (text) => {
    const found = text.length > LONGEST ? undefined : expression.exec(text)?.groups;
    return found && isoOf(countsTo24 && found.hour === "24" ? { ...found, hour: "0" } : found);
  };
}

function isNoBracket(token: string): boolean {
  return token !== "[" && token !== "]";
}

function literal(token: string): string {
  const text = token.length > 2 ? token.slice(1, -1) : token;
  return text
    .replaceAll("''", "'")
    .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
    .replaceAll(" ", "\\s+");
}

/** Numbers with nothing between them are told apart by their widths alone. */
function sourceOf({ length }: string, part: Part, isAdjacent: boolean): string {
  if (part === "zone") return "[a-z]{1,4}|(?:gmt|utc)?[+-]\\d\\d?(?::?\\d\\d)?";
  if (part === "half") return "[ap]\\.?m\\.?";
  if (part === "month" && length > 2) return "[a-z]{3,9}";
  if (part === "year") return length === 2 ? "\\d\\d" : "\\d{4}";
  if (isAdjacent && (length > 1 || part === "fraction")) return `\\d{${length}}`;
  return `\\d{1,${part === "fraction" ? 9 : part === "yearDay" ? 3 : 2}}`;
}

function unknownSymbol(token: string): string {
  if (token[0] === "Y") return `${token} is the year of a week. Write ${token.toLowerCase()}`;
  return `${token} is no symbol that can be read, as in yyyy-MM-dd HH:mm:ss.SSS. Put other letters in single quotes`;
}

function twice(part: Part, token: string): string {
  const hint = part === "month" || part === "minute" ? ". MM is the month, and mm the minute" : "";
  return `${token} is there twice${hint}`;
}

function checkParts(parts: readonly Part[]): void {
  const has = (part: Part): boolean => parts.includes(part);
  if (has("yearDay") && (has("month") || has("day"))) throw new RangeError("D is the day of the year. Write dd");
  if (!has("year") || !(has("yearDay") || (has("month") && has("day"))))
    throw new RangeError("expected a whole date: yyyy, MM and dd");
  if (has("hour12") && !has("half")) throw new RangeError("hh needs a, for AM or PM. For hours up to 23, write HH");
  if (has("fraction") && !has("second")) throw new RangeError("S is a fraction of a second. For seconds, write ss");
  if (has("minute") && !has("hour") && !has("hour12")) throw new RangeError("mm is the minute, and needs an hour");
}

function isoOf(found: Partial<Record<Part, string>>): string | undefined {
  const { year, hour12, half, minute = "0", second = "0", fraction = "0", zone } = found;
  if (year === undefined || Number(hour12) > 12) return undefined;
  // A year of two digits is from 1969 to 2068, as in POSIX.
  const fullYear = year.length === 4 ? year : `${Number(year) < 69 ? 20 : 19}${year}`;
  const date = dateOf(fullYear, found);
  const hour = hour12 === undefined ? (found.hour ?? 0) : (Number(hour12) % 12) + (/^p/i.test(half ?? "") ? 12 : 0);
  return date && `${date}T${pad(hour)}:${pad(minute)}:${pad(second)}.${fraction}${zone ? offsetIn(zone) : ""}`;
}

function dateOf(year: string, { month, day, yearDay }: Partial<Record<Part, string>>): string | undefined {
  if (yearDay !== undefined) {
    const date = new Date(Date.parse(`${year}-01-01`) + (Number(yearDay) - 1) * 86_400_000).toISOString();
    return date.startsWith(year) ? date.slice(0, 10) : undefined;
  }
  if (month === undefined || day === undefined) return undefined;
  const number = month.length < 3 ? month : MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
  return `${year}-${pad(number)}-${pad(day)}`;
}

function offsetIn(zone: string): string {
  const [, name, sign, hours, minutes = "00"] = ZONE.exec(zone) as RegExpExecArray;
  return sign ? `${sign}${pad(hours)}:${minutes}` : offsetOf(name.toLowerCase());
}

function pad(number: string | number): string {
  return String(number).padStart(2, "0");
}
