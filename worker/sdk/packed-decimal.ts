import { Decimal } from "./decimal.js";

/** A decimal in one double is `units * SCALES + scale`, which is exact for about 14 digits. Stored state depends on it. */
const SCALES = 32;
const MAX_UNITS = 2 ** 53 / SCALES - 1;
export const POWERS_OF_TEN: Float64Array = Float64Array.from({ length: SCALES }, (_, exponent) =>
  Number(`1e${exponent}`),
);

/** NaN if the decimal is too long. */
export function pack({ units, scale }: Decimal): number {
  const fits = typeof units === "number" && Math.abs(units) <= MAX_UNITS && scale < SCALES;
  return fits ? units * SCALES + scale : Number.NaN;
}

export function unpack(packed: number): Decimal {
  const units = Math.floor(packed / SCALES);
  return new Decimal((units | 0) === units ? units | 0 : units, (packed - units * SCALES) | 0);
}

/** Both must be packed. NaN if the sum is too long. */
export function packedSum(a: number, b: number): number {
  const unitsOfA = Math.floor(a / SCALES);
  const unitsOfB = Math.floor(b / SCALES);
  const scaleOfA = (a - unitsOfA * SCALES) | 0;
  const scaleOfB = (b - unitsOfB * SCALES) | 0;
  const scale = Math.max(scaleOfA, scaleOfB);
  const first = unitsOfA * POWERS_OF_TEN[scale - scaleOfA];
  const second = unitsOfB * POWERS_OF_TEN[scale - scaleOfB];
  return Math.abs(first) + Math.abs(second) <= MAX_UNITS ? (first + second) * SCALES + scale : Number.NaN;
}

export function isPositive(packed: number): boolean {
  return packed >= SCALES;
}
