/** The metric for a message that says it is of another type than `wanted`, such as a cancel among trades. */
export function ofOtherType(type: string | null | undefined, wanted: string): string | undefined {
  return type === wanted || !type || type.trim().toLowerCase() === wanted ? undefined : "skipped_messages";
}

export function noSymbol(symbol: string): string | undefined {
  return symbol.trim() === "" ? "S is empty" : undefined;
}

/** Tests a trade's `c`, as JSON. A table may have the list as text, such as `@,W` or `['@', 'W']`. */
export function conditionTest(excluded: readonly string[]): (json: string) => boolean {
  return (json) => {
    const value: unknown = JSON.parse(json);
    const conditions = Array.isArray(value) ? value : [value, ...String(value).split(/[\s,;|'"[\]{}]+/)];
    return conditions.some((condition) => excluded.includes(String(condition)));
  };
}
