import { Passing } from "../protocol/error-codes.js";

/** Like `Promise.all`, but leaves nothing running, and prefers a lasting fault to a passing one. */
export async function settle(work: readonly Promise<unknown>[]): Promise<void> {
  const results = await Promise.allSettled(work);
  throwWorst(results.flatMap((result) => (result.status === "rejected" ? [result.reason] : [])));
}

export function throwWorst(errors: readonly unknown[]): void {
  if (errors.length > 0) throw errors.find((error) => !(error instanceof Passing)) ?? errors[0];
}
