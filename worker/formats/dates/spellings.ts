export type DateOrder = "dmy" | "mdy" | "ymd";

export const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);

/** Only those that stand for one offset. CST, IST and BST each have several. */
const ZONE_HOURS: ReadonlyMap<string, number> = new Map(
  Object.entries({ z: 0, utc: 0, gmt: 0, est: -5, edt: -4, pst: -8, pdt: -7, cet: 1, cest: 2, jst: 9, kst: 9, hkt: 8 }),
);

const LONGEST = 100;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
/** The year may come last, as `date` and C's `ctime` put it. JavaScript adds the zone's name in brackets. */
const TIME_OF_DAY =
  /(?:,? (?:at )?|[t_:-])(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?(?: ?([ap])\.?m\.?)?(?: ?([a-z]{1,4}))?(?: ?([+-])(\d\d?)(?::?(\d\d))?)?(?: (\d{4}))?(?: \(.*\)| utc)?$/;
const YEAR_FIRST = /^(\d{4})(?:[-/.年] ?)([a-z]+|\d\d?)(?:[-/.月] ?)(\d\d?)[.日]?$|^(\d{4})(\d\d)(\d\d)$/;
const DAY_AND_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]+)\.?,?[-/ ]?(\d{4}|\d\d)$/;
const NAME_AND_DAY = /^([a-z]+)\.?[-/ ](\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(\d{4}|\d\d)$/;
const NUMBERS = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d./])/;

/**
 * A date and time as people and programs write it, in ISO 8601, or undefined if it is no known spelling. Throws a
 * RangeError whose message completes "the value …" if it has several meanings.
 */
export function spelledAsIso(spelled: string, order: DateOrder | undefined): string | undefined {
  if (spelled.length > LONGEST) return undefined;
  const text = spelled.toLowerCase().replace(/\s+/g, " ").replace(WEEKDAY, "");
  const time = TIME_OF_DAY.exec(text);
  const date = isoDate(time ? `${text.slice(0, time.index)} ${time[10] ?? ""}`.trim() : text, order);
  if (!date || !time) return date;
  const [, hour, minute, second = "00", fraction = "0", half, zone, sign, zoneHours, zoneMinutes = "00"] = time;
  if (half && Number(hour) > 12) return undefined;
  const hours = half ? (Number(hour) % 12) + (half === "p" ? 12 : 0) : hour;
  const offset = sign ? `${sign}${pad(zoneHours)}:${zoneMinutes}` : zone ? offsetOf(zone) : "";
  return `${date}T${pad(hours)}:${minute}:${second}.${fraction}${offset}`;
}

/**
 * What a date of three numbers with the year not in front shows of their order: `open` if it reads in several ways,
 * and undefined if it is no such date or reads the same in all.
 */
export function orderShownBy(text: string): DateOrder | "open" | undefined {
  const match = NUMBERS.exec(text);
  if (!match) return undefined;
  const [, first, separator, second, last] = match;
  if (Number(second) > 12) return "mdy";
  // 24/01/02 may begin with its year.
  if (last.length === 2 && separator !== ".") return "open";
  if (Number(first) > 12 || separator === ".") return "dmy";
  return Number(first) === Number(second) ? undefined : "open";
}

export function openOrder(text: string): string {
  return NUMBERS.exec(text)?.[4].length === 2
    ? "may have its day, its month or its year first. Set the input's dateOrder to dmy, mdy or ymd"
    : "may have its day or its month first. Set the input's dateOrder to dmy or mdy";
}

function isoDate(text: string, order: DateOrder | undefined): string | undefined {
  const yearFirst = YEAR_FIRST.exec(text)?.slice(1).filter(Boolean);
  if (yearFirst) return joined(yearFirst[0], yearFirst[1], yearFirst[2]);
  const numbers = NUMBERS.exec(text);
  if (numbers?.[0] === text) {
    const [, first, , second, last] = numbers;
    const known = order ?? orderShownBy(text);
    if (known === "open") throw new RangeError(openOrder(text));
    if (known === "ymd") return last.length === 2 ? joined(first, second, last) : undefined;
    const [month, day] = known === "mdy" ? [first, second] : [second, first];
    if (Number(month) > 12) throw new RangeError(`has no month ${month} when read with dateOrder ${known}`);
    return joined(last, month, day);
  }
  const dayFirst = DAY_AND_NAME.exec(text);
  if (dayFirst) {
    const [, first, month, last] = dayFirst;
    return order === "ymd" && last.length === 2 ? joined(first, month, last) : joined(last, month, first);
  }
  const nameFirst = NAME_AND_DAY.exec(text);
  return nameFirst ? joined(nameFirst[3], nameFirst[1], nameFirst[2]) : undefined;
}

/** A year of two digits is from 1969 to 2068, as in POSIX. */
function joined(year: string, month: string, day: string): string | undefined {
  const number = month.length < 3 ? Number(month) : MONTHS.findIndex((name) => name.startsWith(month)) + 1;
  const century = year.length === 4 ? "" : Number(year) < 69 ? "20" : "19";
  return number ? `${century}${pad(year)}-${pad(number)}-${pad(day)}` : undefined;
}

export function offsetOf(zone: string): string {
  const hours = ZONE_HOURS.get(zone);
  if (hours !== undefined) return `${hours < 0 ? "-" : "+"}${pad(Math.abs(hours))}`;
  throw new RangeError(
    "names its zone in letters that give no one offset. Leave them out, and set the input's timeZone",
  );
}

function pad(number: string | number): string {
  return String(number).padStart(2, "0");
}
