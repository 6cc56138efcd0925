/** As a manifest writes a duration. */
export function spanText(milliseconds: number): string {
  const units = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
  const whole = Object.entries(units).find(([, size]) => milliseconds >= size && milliseconds % size === 0);
  return whole ? `${milliseconds / whole[1]}${whole[0]}` : `${milliseconds}ms`;
}
