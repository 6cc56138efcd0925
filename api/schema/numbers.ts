const DECIMAL = /^([-+]?)(\d*)(?:\.(\d*))?(?:[eE]([-+]?\d{1,3}))?$/;

/** The number in plain notation without needless zeros, or undefined if the text is not a decimal number. */
export function plainDecimal(text: string): string | undefined {
  const parts = text.length <= 400 ? DECIMAL.exec(text) : null;
  if (!parts) return undefined;
  const [, sign, whole, fraction = "", exponent = "0"] = parts;
  if (whole + fraction === "") return undefined;
  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, "") || "0";
  const after = digits.slice(Math.max(0, point)).replace(/0+$/, "");
  const plain = after ? `${before}.${after}` : before;
  return sign === "-" && plain !== "0" ? `-${plain}` : plain;
}

/** A written number as a JavaScript number where that loses no digit, and otherwise as its text. */
export function exactNumber(source: string): number | string {
  const value = Number(source);
  const plain = plainDecimal(source);
  if (plain === undefined) return value;
  const safe = Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return safe && plainDecimal(String(value)) === plain ? value : plain;
}
