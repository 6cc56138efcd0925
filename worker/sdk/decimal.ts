/** An exact integer: a number while that is safe, a bigint beyond. So equal values are `===`, and work as Map keys. */
export type Int64 = number | bigint;

/** The most significant digits, integer digits and places that `Decimal.parse` takes. Results may have more. */
const MAX_DIGITS = 38;

const MAX_SAFE = Number.MAX_SAFE_INTEGER;
const MAX_SAFE_WIDE = BigInt(MAX_SAFE);
const POWERS_OF_TEN: readonly number[] = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** Prices mostly have few places, and printing those is faster from a table, which fills as they occur. */
const KEPT_PLACES = 4;
const FRACTION_TEXTS = new Array<string | undefined>(10 ** KEPT_PLACES).fill(undefined);
const DECIMAL_TEXT = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function narrow(value: bigint): Int64 {
  return value >= -MAX_SAFE_WIDE && value <= MAX_SAFE_WIDE ? Number(value) : value;
}

/** The largest integer that is at most `dividend / divisor`. */
export function floorDivide(dividend: Int64, divisor: Int64): Int64 {
  if (divisor === 0) throw new RangeError("division by zero");
  // Within this bound a rounded quotient cannot reach the next integer.
  if (
    typeof dividend === "number" &&
    typeof divisor === "number" &&
    Math.abs(dividend) + Math.abs(divisor) <= MAX_SAFE
  ) {
    return Math.floor(dividend / divisor) + 0;
  }
  const [a, b] = [BigInt(dividend), BigInt(divisor)];
  return narrow(a / b - (a % b !== 0n && a < 0n !== b < 0n ? 1n : 0n));
}

/** An immutable exact decimal, `units / 10 ** scale`. */
export class Decimal {
  static readonly ZERO: Decimal = new Decimal(0, 0);

  /** `units` is an integer, and `scale` an integer of 0 or more. */
  constructor(
    readonly units: Int64,
    readonly scale: number,
  ) {}

  /** A number is taken as it prints, so `0.1` is one tenth. */
  static of(value: string | number | bigint): Decimal {
    return typeof value === "bigint" ? new Decimal(narrow(value), 0) : Decimal.parse(String(value));
  }

  /** Throws a RangeError whose message completes "the value …". */
  static parse(text: string): Decimal {
    const [, sign, whole = "", fraction = "", exponent = "0"] = DECIMAL_TEXT.exec(text) ?? [];
    const digits = whole + fraction;
    if (digits === "") throw new RangeError("is not a number");
    const first = digits.search(/[1-9]/);
    if (first < 0) return Decimal.ZERO;
    const significant = digits.slice(first, digits.length - trailingZeros(digits));
    const scale = first + significant.length - whole.length - Number(exponent);
    if (significant.length > MAX_DIGITS) throw new RangeError(`has more than ${MAX_DIGITS} significant digits`);
    if (scale > MAX_DIGITS) throw new RangeError(`has more than ${MAX_DIGITS} decimal places`);
    if (significant.length - scale > MAX_DIGITS) throw new RangeError(`has more than ${MAX_DIGITS} integer digits`);
    const units = BigInt(`${sign}${significant}${"0".repeat(Math.max(0, -scale))}`);
    return new Decimal(narrow(units), Math.max(0, scale));
  }

  static min(a: Decimal, b: Decimal): Decimal {
    return b.compare(a) < 0 ? b : a;
  }

  static max(a: Decimal, b: Decimal): Decimal {
    return b.compare(a) > 0 ? b : a;
  }

  get sign(): -1 | 0 | 1 {
    return this.units > 0 ? 1 : this.units < 0 ? -1 : 0;
  }

  plus(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    const a = this.unitsAt(scale);
    const b = other.unitsAt(scale);
    if (typeof a === "number" && typeof b === "number" && Math.abs(a + b) <= MAX_SAFE) return new Decimal(a + b, scale);
    return shortest(BigInt(a) + BigInt(b), scale);
  }

  minus(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    const a = this.unitsAt(scale);
    const b = other.unitsAt(scale);
    if (typeof a === "number" && typeof b === "number" && Math.abs(a - b) <= MAX_SAFE) return new Decimal(a - b, scale);
    return shortest(BigInt(a) - BigInt(b), scale);
  }

  negated(): Decimal {
    return this.units === 0 ? this : new Decimal(-this.units, this.scale);
  }

  /** `factor` is a decimal or an integer. */
  times(factor: Decimal | Int64): Decimal {
    const units = typeof factor === "object" ? factor.units : factor;
    const scale = typeof factor === "object" ? this.scale + factor.scale : this.scale;
    if (typeof this.units === "number" && Number.isInteger(units)) {
      const product = this.units * Number(units) + 0;
      if (Math.abs(product) <= MAX_SAFE) return new Decimal(product, scale);
    }
    return shortest(BigInt(this.units) * BigInt(units), scale);
  }

  /** How many whole `step`s fit, rounded toward minus infinity. */
  floorDivide(step: Decimal): Int64 {
    const scale = Math.max(this.scale, step.scale);
    return floorDivide(this.unitsAt(scale), step.unitsAt(scale));
  }

  /** The quotient, rounded half to even at `places`. */
  dividedBy(divisor: Decimal, places: number): Decimal {
    const flip = BigInt(divisor.sign);
    const dividend = flip * BigInt(this.units) * 10n ** BigInt(divisor.scale + places);
    const by = flip * BigInt(divisor.units) * 10n ** BigInt(this.scale);
    const floor = BigInt(floorDivide(dividend, narrow(by)));
    const twiceRest = 2n * (dividend - floor * by);
    const up = twiceRest > by || (twiceRest === by && floor % 2n !== 0n);
    return shortest(up ? floor + 1n : floor, places);
  }

  compare(other: Decimal): -1 | 0 | 1 {
    const scale = Math.max(this.scale, other.scale);
    const a = this.unitsAt(scale);
    const b = other.unitsAt(scale);
    return a < b ? -1 : a > b ? 1 : 0;
  }

  equals(other: Decimal): boolean {
    return this.compare(other) === 0;
  }

  /** The nearest double. */
  toNumber(): number {
    const exact = typeof this.units === "number" && this.scale < POWERS_OF_TEN.length;
    return exact ? Number(this.units) / POWERS_OF_TEN[this.scale] : Number(this.toString());
  }

  /** Plain notation without trailing zeros. */
  toString(): string {
    if (this.scale === 0 || this.units === 0) return String(this.units);
    const { units, scale } = this;
    if (typeof units === "number" && units > 0 && scale <= KEPT_PLACES) {
      const whole = Math.floor(units / POWERS_OF_TEN[scale]);
      const fraction = (units - whole * POWERS_OF_TEN[scale]) * POWERS_OF_TEN[KEPT_PLACES - scale];
      FRACTION_TEXTS[fraction] ??= fractionText(String(fraction).padStart(KEPT_PLACES, "0"));
      return `${whole}${FRACTION_TEXTS[fraction]}`;
    }
    const digits = String(units < 0 ? -units : units).padStart(scale + 1, "0");
    return `${units < 0 ? "-" : ""}${digits.slice(0, -scale)}${fractionText(digits.slice(-scale))}`;
  }

  toJSON(): string {
    return this.toString();
  }

  /** Without it, `a > b` would compare two texts. */
  [Symbol.toPrimitive](hint: string): number | string {
    if (hint !== "number") return this.toString();
    const [before, number] = [convertedLast, this.toNumber()];
    convertedLast = this;
    // Rounding keeps the order of two decimals, unless it makes them equal. `Number(a)` asks for just that.
    if (before.toNumber() === number && !before.equals(this) && !new Error().stack?.includes("at Number "))
      throw new TypeError(`as doubles, ${before} and ${this} are equal. Write a.compare(b) > 0, or a.toNumber()`);
    return number;
  }

  private unitsAt(scale: number): Int64 {
    if (scale === this.scale) return this.units;
    const shift = scale - this.scale;
    if (typeof this.units === "number" && shift < POWERS_OF_TEN.length) {
      const units = this.units * POWERS_OF_TEN[shift];
      if (Math.abs(units) <= MAX_SAFE) return units;
    }
    return narrow(BigInt(this.units) * 10n ** BigInt(shift));
  }
}

let convertedLast = Decimal.ZERO;

/** The one form of this value that has no trailing zeros. */
export function trimmed(decimal: Decimal): Decimal {
  let { units, scale } = decimal;
  if (typeof units === "bigint") return shortest(units, scale);
  for (; scale > 0 && units % 10 === 0; scale--) units /= 10;
  return scale === decimal.scale ? decimal : new Decimal(units, scale);
}

/** Drops trailing zeros, so that a sum returns to the fast form once a long term has left it. */
function shortest(units: bigint, scale: number): Decimal {
  let [rest, places] = [units, scale];
  for (; places > 0 && rest % 10n === 0n; places--) rest /= 10n;
  return new Decimal(narrow(rest), places);
}

function fractionText(places: string): string {
  const length = places.length - trailingZeros(places);
  return length === 0 ? "" : `.${places.slice(0, length)}`;
}

function trailingZeros(digits: string): number {
  let count = 0;
  while (count < digits.length && digits.charCodeAt(digits.length - 1 - count) === 48) count++;
  return count;
}
