import type { JobResource } from "../api/kubernetes/resources.js";
import { type Backoff, backoff } from "../api/support/backoff.js";
import type { Config } from "./config.js";
import type { Creation, PodRefusal } from "./decide/observed-state.js";
import { errandPod } from "./objects/errand-pod.js";
import { workerPod } from "./objects/worker-pod.js";
import type { Writer } from "./writer.js";

const REFUSED_POD_RETRY: Backoff = { initialDelay: 1000, maxDelay: 60_000, jitter: 0.25 };

interface Means {
  config: Config;
  writer: Writer;
  publicKey: string;
  signal: AbortSignal;
}

/** Creates one job's pods, and tries less and less often while the API server refuses them. */
export class PodCreator {
  private refused?: { refusal: PodRefusal; times: number; retryAt: number };

  constructor(private readonly means: Means) {}

  get refusal(): PodRefusal | undefined {
    return this.refused?.refusal;
  }

  /** One at a time, so that a quota or a policy is asked once and not for every slot. */
  async create({ metadata }: JobResource, wanted: Creation[]): Promise<void> {
    const { writer, config, publicKey, signal } = this.means;
    const context = { job: metadata, defaults: config.worker, publicKey };
    if (!wanted.some(({ deployment }) => deployment.number === this.refusal?.deployment)) this.refused = undefined;
    for (const action of wanted) {
      const { number } = action.deployment;
      const before = this.refusal?.deployment === number ? this.refused : undefined;
      if (signal.aborted || (before && Date.now() < before.retryAt && !metadata.deletionTimestamp)) continue;
      const pod = action.kind === "createWorker" ? workerPod(context, action) : errandPod(context, action);
      const refusal = await writer.createPod(pod, number);
      const times = (before?.times ?? 0) + 1;
      if (refusal) this.refused = { refusal, times, retryAt: Date.now() + backoff(times, REFUSED_POD_RETRY) };
      else if (before) this.refused = undefined;
    }
  }
}
