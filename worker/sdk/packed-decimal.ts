import { Decimal } from "./decimal.js";

/** A decimal in one double is `units * SCALES + scale`, which is exact for about 14 digits. Stored state depends on it. */
const SCALES = 32;
const MAX_UNITS = 2 ** 53 / SCALES - 1;

/** NaN if the decimal is too long. */
export function pack({ units, scale }: Decimal): number {
  const fits = typeof units === "number" && Math.abs(units) <= MAX_UNITS && scale < SCALES;
  return fits ? units * SCALES + scale : Number.NaN;
}

export function unpack(packed: number): Decimal {
  const units = Math.floor(packed / SCALES);
  return new Decimal((units | 0) === units ? units | 0 : units, (packed - units * SCALES) | 0);
}
