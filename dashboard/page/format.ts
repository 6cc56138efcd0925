import { countText, spanText } from "../words.js";

export const NOTHING = "–";

type Maybe<T> = T | null | undefined;

function orNothing<T>(text: (value: T) => string): (value: Maybe<T>) => string {
  return (value) => (value === null || value === undefined ? NOTHING : text(value));
}

const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const SIGNIFICANT = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const CENTS = new Intl.NumberFormat("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

export const count = orNothing(countText);
export const span = orNothing(spanText);
export const compact = orNothing((value: number) => COMPACT.format(value));
export const percent = orNothing((share: number) => `${Math.round(share * 100)}%`);
export const rate = orNothing(
  (perSecond: number) => `${perSecond < 10 ? Number(perSecond.toFixed(1)) : countText(perSecond)}/s`,
);
/** For the doubles of `ta`. Decimals are never rounded. */
export const double = orNothing((value: number) => (Math.abs(value) < 1 ? SIGNIFICANT : CENTS).format(value));
export const clock = orNothing((time: number | string) => dateAndTime(time).slice(-8));
export const dateAndTime = orNothing((time: number | string) => {
  return (new Date(time).toJSON() ?? String(time)).replace("T", " ").replace(/\.\d+Z$/, "");
});
export const bytes = orNothing((size: number) => {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, size)) / 10));
  return `${Number((size / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
});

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

/** The class that colours a gain or a loss. */
export function trend(amount: Maybe<string | number>): "up" | "down" | undefined {
  return Number(amount) > 0 ? "up" : Number(amount) < 0 ? "down" : undefined;
}

/** Puts contract 2 before contract 10. */
export const inNaturalOrder: (a: string, b: string) => number = new Intl.Collator("en", { numeric: true }).compare;
