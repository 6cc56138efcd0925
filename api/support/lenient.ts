/** Takes errors with these codes, such as 404 or ENOENT, for no failure: the call gives undefined. */
export async function unless<T>(codes: readonly (number | string)[], call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (codes.some((code) => code === (error as { code?: unknown }).code)) return undefined;
    throw error;
  }
}

/** Undefined if the text is not JSON. Nothing checks that it is a `T`. */
export function parseIfJson<T = unknown>(text: string): T | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
