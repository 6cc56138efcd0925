import { whyNotKeyed } from "../../api/protocol/key-samples.js";
import type { Worker } from "../runtime/cluster/worker.js";
import { Fatal } from "../runtime/ports/errors.js";

const LOOK_EVERY_MS = 1000;

/** For a worker that has all of a job's tasks and no operator: ends its run with `Fatal` if `keyed: true` is false. */
export async function checkingKeys(worker: Pick<Worker, "status" | "abandon">, run: Promise<void>): Promise<void> {
  let suspected = false;
  let failure: Fatal | undefined;
  const timer = setInterval(() => {
    const message = whyNotKeyed(worker.status().tasks);
    // Keys also move when a topic grows, but then the next commit ends the run before a second look.
    if (message !== undefined && suspected) {
      failure = new Fatal(message);
      worker.abandon();
    }
    suspected = message !== undefined;
  }, LOOK_EVERY_MS);
  await run.finally(() => clearInterval(timer));
  if (failure) throw failure;
}
