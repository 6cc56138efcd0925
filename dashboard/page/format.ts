import { countText, spanText } from "../words.js";
import { Exact } from "./exact.js";

export const NOTHING = "–";

type Maybe<T> = T | null | undefined;

function orNothing<T>(text: (value: T) => string): (value: Maybe<T>) => string {
  return (value) => (value === null || value === undefined ? NOTHING : text(value));
}

const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });
/** Beyond these, the digits of a double that was computed are noise. */
const TRUSTED_DIGITS = 13;
const DAY_MS = 86_400_000;

export const count = orNothing(countText);
export const span = orNothing(spanText);
export const compact = orNothing((value: number) => COMPACT.format(value));
export const percent = orNothing((share: number) => `${Math.round(share * 100)}%`);
export const rate = orNothing(
  (perSecond: number) => `${perSecond < 10 ? Number(perSecond.toFixed(1)) : countText(perSecond)}/s`,
);
export const clock = orNothing((time: number | string) => dateAndTime(time).slice(-8));
export const dateAndTime = orNothing((time: number | string) => withMilliseconds(time).replace(/\.\d+$/, ""));
/** With its milliseconds, if it has any. */
export const exactTime = orNothing((time: number | string) => withMilliseconds(time).replace(/\.000$/, ""));
export const bytes = orNothing((size: number) => {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, size)) / 10));
  return `${Number((size / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
});

function withMilliseconds(time: number | string): string {
  return (new Date(time).toJSON() ?? String(time)).replace("T", " ").replace(/Z$/, "");
}

function onOneDay(times: readonly number[]): boolean {
  return new Set(times.map((time) => Math.floor(time / DAY_MS))).size <= 1;
}

const withoutDate = (text: string): string => text.replace(/^\S+ /, "");

/** For a column: the time of day, with the date and the milliseconds only if some of the times differ in them. */
export function clockAmong(times: readonly number[]): (time: number) => string {
  const text = times.some((time) => time % 1000 !== 0) ? withMilliseconds : dateAndTime;
  return onOneDay(times) ? (time) => withoutDate(text(time)) : text;
}

/** For the ticks of an axis that covers these times. */
export function timeTick(times: readonly number[]): (tick: number) => string {
  return onOneDay(times)
    ? (tick) => withoutDate(exactTime(tick))
    : (tick) => exactTime(tick).replace(/( 00:00)?:00$/, "");
}

/** Every digit of a decimal, in groups, and with zeros up to `places` so that a column lines up. */
export function decimal(text: Maybe<string>, places = 0): string {
  if (text === null || text === undefined) return NOTHING;
  const [whole, fraction = ""] = text.split(".");
  const padded = fraction.padEnd(places, "0");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (padded && `.${padded}`);
}

export function placesOf(texts: readonly Maybe<string>[]): number {
  return texts.reduce((most, text) => Math.max(most, text?.split(".")[1]?.length ?? 0), 0);
}

/** For the doubles of `ta`. Decimals are never rounded. */
export function double(value: Maybe<number>, places?: number): string {
  if (value === null || value === undefined) return NOTHING;
  const exact = new Exact(value);
  const rounded = places === undefined ? exact.toSignificantDigits(TRUSTED_DIGITS) : exact.toDecimalPlaces(places);
  return decimal(rounded.toFixed(), places);
}

/** The places with which the largest of the values has this many digits. */
export function placesToShow(values: readonly Maybe<number>[], digits: number): number {
  const largest = Math.max(0, ...values.map((value) => Math.abs(value ?? 0)));
  return largest > 0 ? Math.max(0, digits - 1 - new Exact(largest).e) : 0;
}

/** The fewest places, from `least` to four more, with which values that differ also read differently. */
export function placesToTell(values: readonly Maybe<number>[], least: number): number {
  const textsWith = (places: number): number => new Set(values.map((value) => double(value, places))).size;
  const most = Math.min(least + 4, placesToShow(values, TRUSTED_DIGITS));
  const differing = textsWith(most);
  let places = least;
  while (places < most && textsWith(places) < differing) places++;
  return places;
}

/** In percent, with two places or as many as its first digit needs. */
export function change(from: string, to: string): string {
  const share = new Exact(to).minus(from).dividedBy(new Exact(from).abs()).times(100);
  return `${share.gt(0) ? "+" : ""}${decimal(share.toFixed(Math.max(2, -share.toSignificantDigits(1).e)))}%`;
}

/** The class that colours a gain or a loss. */
export function trend(amount: Maybe<string | number>): "up" | "down" | undefined {
  return Number(amount) > 0 ? "up" : Number(amount) < 0 ? "down" : undefined;
}

/** Puts contract 2 before contract 10. */
export const inNaturalOrder: (a: string, b: string) => number = new Intl.Collator("en", { numeric: true }).compare;
