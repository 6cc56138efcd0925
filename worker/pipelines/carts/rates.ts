import { Decimal, type Flow, field, type Input, record, windowStart } from "../../sdk/index.js";
import { Cart } from "./records.js";

export interface RateOptions {
  readonly fixed?: Readonly<Record<string, string>>;
  readonly url?: string;
  readonly validity: number;
  readonly cacheSize: number;
  readonly timeout: number;
  readonly concurrency: number;
}

const Rate = record({ rate: field.decimal({ above: 0 }) });
type RatedCart = Cart & { readonly answer?: { readonly rate: Decimal } };

export interface RatedCarts {
  readonly input: Input<RatedCart>;
  /** Undefined only if an upgrade removed the country while the cart waited for its turn. */
  rateOf(cart: RatedCart): Decimal | undefined;
}

/** A service would refuse a URL of any length for ever, and so stop the pipeline. */
const MAX_COUNTRY_LENGTH = 100;

/** Declares the `carts` input, with fixed rates or with a service's. */
export function ratedCarts(flow: Flow, window: number, rates: RateOptions): RatedCarts {
  const timing = { time: (cart: Cart): number => cart.transactionTime, grain: window };
  const { url: template, validity, cacheSize, timeout, concurrency } = rates;
  if (template === undefined) {
    const fixed = new Map(Object.entries(rates.fixed ?? {}).map(([country, rate]) => [country, Decimal.of(rate)]));
    const check = ({ country }: Cart): string | undefined => (fixed.has(country) ? undefined : noRate(country));
    return { input: flow.input("carts", Cart, { ...timing, check }), rateOf: (cart) => fixed.get(cart.country) };
  }

  if (/^\w+:\/\/[^/?#]*\{/.test(template)) {
    throw new RangeError("rates.url may have {country} and {time} in its path and query, but not in its host");
  }
  // The URL is the cache's key, so it must name the period. A fragment does, and is never sent.
  const timed = template.includes("{time}") ? template : `${template}#{time}`;
  const url = ({ country, transactionTime }: Cart): string =>
    timed
      .replaceAll("{time}", String(windowStart(transactionTime, validity)))
      .replaceAll("{country}", encodeURIComponent(country));
  const lookup = { url, answer: Rate, cacheSize, timeout, concurrency };
  const input = flow.input("carts", Cart, { ...timing, check: unfitForUrl }, lookup);
  return { input, rateOf: (cart) => cart.answer?.rate };
}

export function noRate(country: string): string {
  return `country ${JSON.stringify(country.slice(0, MAX_COUNTRY_LENGTH))} has no rate in rates.fixed`;
}

/** No escaping keeps "." and ".." from changing a path, and half a surrogate pair cannot be escaped at all. */
function unfitForUrl({ country }: Cart): string | undefined {
  if (country.length > MAX_COUNTRY_LENGTH) return `country is longer than ${MAX_COUNTRY_LENGTH} characters`;
  return /^\.{0,2}$|\p{Surrogate}/u.test(country)
    ? `country ${JSON.stringify(country)} cannot be put in a URL`
    : undefined;
}
