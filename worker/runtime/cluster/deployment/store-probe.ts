import type { Attempt } from "../context/attempt.js";

/** Throws `Fatal` for a store in which the plan log would not be safe. It comes before any plan is written. */
export async function probeStore({ connections: { store }, names, retrier, warnings }: Attempt): Promise<void> {
  const warning = await retrier.retry(async () => store.probe?.(`${names.folder}/probe`));
  if (warning) warnings.raise(warning);
}
