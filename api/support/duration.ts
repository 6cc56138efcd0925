const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
export const DURATION = /^([0-9]{1,8}(\.[0-9]{1,3})?(ms|s|m|h|d))+$/;

/** The milliseconds of a text such as `1h30m`. */
export function readDuration(value: unknown): number | undefined {
  if (typeof value !== "string" || value.length > 32 || !DURATION.test(value)) return undefined;
  let thousandths = 0;
  for (const [, amount, unit] of value.matchAll(/([0-9.]+)(ms|s|m|h|d)/g)) {
    thousandths += Math.round(Number(amount) * 1000) * UNIT_MS[unit];
  }
  return thousandths % 1000 === 0 ? thousandths / 1000 : undefined;
}
