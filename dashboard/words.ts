/** Such as `340 ms`, `4.2 s` or `3 d`. An age below zero reads as `59 min ahead`. */
export function spanText(milliseconds: number): string {
  if (milliseconds <= -1) return `${spanText(-milliseconds)} ahead`;
  const size = Math.abs(milliseconds);
  if (size < 1000) return `${Math.round(size)} ms`;
  if (size < 10_000) return `${Number((size / 1000).toFixed(1))} s`;
  const units = { d: 86_400_000, h: 3_600_000, min: 60_000 };
  const [unit, length] = Object.entries(units).find(([, each]) => size >= 2 * each) ?? ["s", 1000];
  return `${countText(Math.floor(size / length))} ${unit}`;
}

export function countText(count: number): string {
  return Math.round(count).toLocaleString("en-US");
}

export function plural(count: number, noun: string): string {
  return `${countText(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function sentence(text: string): string {
  return text && `${text[0].toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;
}
