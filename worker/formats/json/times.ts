import { Decimal } from "../../sdk/decimal.js";
import type { Instant } from "../../sdk/fields.js";
import { type DateOrder, spelledAsIso } from "../dates/spellings.js";
import { timeFormatOf } from "../dates/time-format.js";
import { fromZoneTime, type ZoneOptions } from "../dates/zones.js";

export type TimestampUnit = "s" | "ms" | "us" | "ns" | "auto" | "excel";

export interface TimeOptions extends ZoneOptions {
  readonly timestampUnit?: TimestampUnit;
  readonly timeFormat?: string;
  readonly dateOrder?: DateOrder;
}

/** The years 0001 to 9999. */
const EARLIEST = -62_135_596_800_000;
const LATEST = 253_402_300_799_999;

const NANOS_PER_UNIT = { s: 1e9, ms: 1e6, us: 1e3, ns: 1 } as const;
const NANOS_PER_MS = new Decimal(1e6, 0);
/** The years 1973 to 2286 in seconds. In no two units do they overlap. */
const [FIRST_AUTO_SECOND, END_OF_AUTO_SECONDS] = [94_694_400, 10_003_564_800];
const EXCEL_DAY_OF_1970 = 25_569;
const COUNT = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;
const ISO_8601 =
  /^(\d{4})-?(\d\d)-?(\d\d)(?:[Tt ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?([Zz]|UTC|([+-])(\d\d)(?::?(\d\d))?)?)?$/;

function looksLikeSeconds(value: number): boolean {
  return value >= 1e9 && value < 1e10;
}

/** Reads a count of units since the epoch, or a date. Throws a RangeError whose message completes "the value …". */
export function parseTime(text: string, options: TimeOptions): Instant {
  const { timeFormat } = options;
  const instant =
    timeFormat !== undefined
      ? fromFormat(text, timeFormat, options)
      : COUNT.test(text)
        ? fromCount(text, options)
        : fromDate(text, options);
  if (instant.ms >= EARLIEST && instant.ms <= LATEST) return instant;
  throw outOfRange();
}

function outOfRange(): RangeError {
  return new RangeError("is outside the years 1 to 9999. If it is in another unit, set the input's timestampUnit");
}

/** Beside the format, only what cannot be misread is taken. That is how Kafka's timestamp arrives. */
function fromFormat(text: string, timeFormat: string, options: TimeOptions): Instant {
  const iso = timeFormatOf(timeFormat)(text);
  if (iso !== undefined) return fromDate(iso, options);
  if (options.timestampUnit && COUNT.test(text)) return fromCount(text, options);
  if (text[10] === "T" && ISO_8601.exec(text)?.[8]) return fromDate(text, options);
  throw new RangeError(`is not written as the input's timeFormat says, ${timeFormat}`);
}

function unitBySize(count: number): keyof typeof NANOS_PER_UNIT {
  for (const unit of ["s", "ms", "us", "ns"] as const) {
    const seconds = count / (1e9 / NANOS_PER_UNIT[unit]);
    if (seconds >= FIRST_AUTO_SECOND && seconds < END_OF_AUTO_SECONDS) return unit;
  }
  throw new RangeError("is in no unit a time from 1973 to 2286. Set the input's timestampUnit to its unit, not auto");
}

function fromCount(text: string, options: TimeOptions): Instant {
  const { timestampUnit } = options;
  if (timestampUnit === "excel") return fromExcelDays(text, options);
  const unit = timestampUnit === "auto" ? unitBySize(Number(text)) : (timestampUnit ?? "ms");
  const nanos = Decimal.parse(text).times(NANOS_PER_UNIT[unit]);
  const ms = nanos.floorDivide(NANOS_PER_MS);
  if (!timestampUnit && looksLikeSeconds(Number(ms))) {
    throw new RangeError("looks like seconds. Set the input's timestampUnit to s, or to ms if it is not");
  }
  return { ms: Number(ms), nanos: Number(nanos.minus(NANOS_PER_MS.times(ms)).floorDivide(new Decimal(1, 0))) };
}

/** Rounded, because a second is no finite fraction of a day. */
function fromExcelDays(text: string, options: TimeOptions): Instant {
  const local = Math.round((Number(text) - EXCEL_DAY_OF_1970) * 86_400_000);
  if (!(local >= EARLIEST && local <= LATEST)) throw outOfRange();
  return { ms: fromZoneTime(local, options), nanos: 0 };
}

function fromDate(text: string, options: TimeOptions): Instant {
  const match = ISO_8601.exec(text) ?? ISO_8601.exec(spelledAsIso(text, options.dateOrder) ?? "");
  if (!match)
    throw new RangeError(
      "is neither epoch milliseconds, nor ISO 8601 or another known way to write a date. Set the input's timeFormat",
    );
  const [year, month, day, hour, minute, second] = match.slice(1, 7).map((part) => Number(part ?? 0));
  const [fraction = "", zone, sign, zoneHours = "0", zoneMinutes = "0"] = match.slice(7);
  const nanos = Number(fraction.slice(0, 9).padEnd(9, "0"));
  const local = civilTime(year, month, day, hour, minute, second) + Math.floor(nanos / 1e6);
  if (Number.isNaN(local) || Number(zoneHours) > 23 || Number(zoneMinutes) > 59) {
    throw new RangeError("is no date and time of the calendar");
  }
  const offset = (sign === "-" ? -60_000 : 60_000) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  return { ms: zone ? local - offset : fromZoneTime(local, options), nanos: nanos % 1e6 };
}

const DAYS_BEFORE_MONTH: readonly number[] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const DAYS_BEFORE_1970 = 719_162;

/** Epoch milliseconds of a UTC date and time, or NaN if there is no such. A leap second runs into the next minute. */
function civilTime(year: number, month: number, day: number, hour: number, minute: number, second: number): number {
  if (!(year >= 1 && month >= 1 && month <= 12 && hour < 24 && minute < 60 && second <= 60)) return Number.NaN;
  const leapDay = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const daysInMonth = DAYS_BEFORE_MONTH[month] - DAYS_BEFORE_MONTH[month - 1] + (month === 2 ? leapDay : 0);
  if (!(day >= 1 && day <= daysInMonth)) return Number.NaN;
  const past = year - 1;
  const daysBeforeYear = past * 365 + Math.floor(past / 4) - Math.floor(past / 100) + Math.floor(past / 400);
  const days = daysBeforeYear - DAYS_BEFORE_1970 + DAYS_BEFORE_MONTH[month - 1] + (month > 2 ? leapDay : 0) + day - 1;
  return ((days * 24 + hour) * 60 + minute) * 60_000 + second * 1000;
}
