import type { KeyObject } from "node:crypto";
import type { JobResource, Metadata } from "../../api/kubernetes/resources.js";
import type { Difference } from "../../api/protocol/worker-protocol.js";
import type { PodView } from "../decide/observed-state.js";
import type { CallWorker } from "./call-worker.js";
import { askForReport } from "./worker-reports.js";

const MAX_EXAMPLES = 50;
const MAX_FIELDS = 20;

type JobName = Pick<Metadata, "namespace" | "name">;

interface Kept {
  uid: string;
  deployment: number;
  differences: Difference[];
}

/**
 * Examples of what each job's latest verification found. They are users' records, so they are only in this process's
 * memory, where they outlast the pods of a refused version.
 */
export class Examples {
  private readonly kept = new Map<string, Kept>();

  constructor(
    private readonly key: KeyObject,
    private readonly callWorker: CallWorker,
  ) {}

  of({ metadata, status }: Pick<JobResource, "metadata" | "status">): Difference[] {
    const kept = this.kept.get(keyOf(metadata));
    return kept?.uid === metadata.uid && kept.deployment === status?.verification?.deployment ? kept.differences : [];
  }

  /** Adds those of the pods that have any. */
  async collect(job: Pick<JobResource, "metadata" | "status">, pods: PodView[]): Promise<void> {
    const { uid } = job.metadata;
    const deployment = job.status?.verification?.deployment;
    const asked = pods.filter((pod) => pod.deployment === deployment && hasDifferences(pod));
    if (deployment === undefined || asked.length === 0) return;
    const answers = await Promise.all(asked.map((pod) => this.ask(uid, pod)));
    const distinct = new Map([...this.of(job), ...answers.flat()].map((each) => [JSON.stringify(each), each]));
    this.kept.set(keyOf(job.metadata), { uid, deployment, differences: varied([...distinct.values()]) });
  }

  forget(job: JobName): void {
    this.kept.delete(keyOf(job));
  }

  private async ask(uid: string, pod: PodView): Promise<Difference[]> {
    const answer = await askForReport(this.callWorker, this.key, uid, pod, { differences: true });
    // The counts decide, and stand without examples.
    const differences = typeof answer === "string" ? [] : (answer.differences ?? []);
    return differences.map((each) => ({ ...each, fields: each.fields.slice(0, MAX_FIELDS) }));
  }
}

function keyOf({ namespace, name }: JobName): string {
  return `${namespace}/${name}`;
}

function hasDifferences({ report, silentFor }: PodView): boolean {
  const counts = report?.verification;
  return silentFor === 0 && counts !== undefined && counts.added + counts.missing + counts.changed > 0;
}

/** The first of each output and kind, then the second, so that a frequent difference hides no rare one. */
function varied(differences: Difference[]): Difference[] {
  const seen = new Map<string, number>();
  const ranked = differences.map((difference) => {
    const group = JSON.stringify([difference.pipeline, difference.output, difference.kind]);
    const rank = seen.get(group) ?? 0;
    seen.set(group, rank + 1);
    return { difference, rank };
  });
  return ranked
    .sort((a, b) => a.rank - b.rank)
    .slice(0, MAX_EXAMPLES)
    .map(({ difference }) => difference);
}
