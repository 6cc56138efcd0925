import { Savepoint } from "../../checkpoint/savepoint.js";
import type { Attempt } from "../context/attempt.js";

export async function withSavepoint<T>(
  attempt: Attempt,
  path: string,
  use: (savepoint: Savepoint) => Promise<T>,
): Promise<T> {
  const store = attempt.retrier.store(await attempt.connections.openStore(path));
  try {
    return await use(await Savepoint.open(store));
  } finally {
    store.close();
  }
}
