/** A sum of doubles that is rounded only when it is read, so the order of its terms cannot change it. */
export interface ExactSum {
  high: number;
  /** What `high` has rounded away. */
  low: number;
  /** What the two cannot hold, in units of 2 ** -2148, of which every product of two doubles is a multiple. */
  rest: bigint;
}

const DOUBLE_PLACES = 1074;
/** Within this factor of 1, a product has all its digits and no sum of them overflows. */
const USUAL_RANGE = 1e250;
const bits = new DataView(new ArrayBuffer(8));

export const exactSum = {
  zero: (): ExactSum => ({ high: 0, low: 0, rest: 0n }),

  /** Adds `value * factor`, both finite. A product that is too large or small for a double counts too. */
  add(sum: ExactSum, value: number, factor = 1): void {
    const term = value * factor;
    if (!(Math.abs(term) < USUAL_RANGE && Math.abs(term) > 1 / USUAL_RANGE)) {
      if (value !== 0 && factor !== 0) sum.rest += whole(value) * whole(factor);
      return;
    }
    const high = sum.high + term;
    const carry = roundedAway(sum.high, term, high);
    const low = sum.low + carry;
    const lost = roundedAway(sum.low, carry, low);
    sum.high = high;
    sum.low = low;
    if (lost !== 0) sum.rest += whole(lost) * whole(1);
  },

  ofInteger: (value: bigint): ExactSum => ({ high: 0, low: 0, rest: value << BigInt(2 * DOUBLE_PLACES) }),

  /** Adds `more` to `sum`, and returns that. */
  merge(sum: ExactSum, { high, low, rest }: ExactSum): ExactSum {
    exactSum.add(sum, high);
    exactSum.add(sum, low);
    sum.rest += rest;
    return sum;
  },

  total(sum: ExactSum): number {
    return sum.rest === 0n ? sum.high + sum.low : scaled(...rounded(sum));
  },

  /** Also where the totals themselves are beyond the range of a double. */
  ratio(dividend: ExactSum, divisor: ExactSum): number {
    if (dividend.rest === 0n && divisor.rest === 0n) return exactSum.total(dividend) / exactSum.total(divisor);
    const [[a, exponentOfA], [b, exponentOfB]] = [rounded(dividend), rounded(divisor)];
    return scaled(a / b, exponentOfA - exponentOfB);
  },
};

/** Knuth's two-sum. */
function roundedAway(a: number, b: number, sum: number): number {
  const partOfB = sum - a;
  return a - (sum - partOfB) + (b - partOfB);
}

/** In units of the smallest double. */
function whole(value: number): bigint {
  if (!Number.isFinite(value)) throw new RangeError(`an exact sum cannot hold ${value}`);
  bits.setFloat64(0, Math.abs(value));
  const [exponent, fraction] = [bits.getBigUint64(0) >> 52n, BigInt.asUintN(52, bits.getBigUint64(0))];
  const magnitude = exponent === 0n ? fraction : (fraction | (1n << 52n)) << (exponent - 1n);
  return value < 0 ? -magnitude : magnitude;
}

/** To the 53 bits of a double, with an exponent of its own. */
function rounded({ high, low, rest }: ExactSum): [mantissa: number, exponent: number] {
  const all = (whole(high) + whole(low)) * whole(1) + rest;
  const shift = Math.max(0, all.toString(2).length - 64);
  const top = all >> BigInt(shift);
  // An odd last bit stands for all that was cut off, so that no tie is seen where there is none.
  return [Number(top << BigInt(shift) === all ? top : top | 1n), shift - 2 * DOUBLE_PLACES];
}

/** In two steps, as the power alone may be out of range. */
function scaled(mantissa: number, exponent: number): number {
  return mantissa === 0 ? 0 : mantissa * 2 ** (exponent >> 1) * 2 ** (exponent - (exponent >> 1));
}
