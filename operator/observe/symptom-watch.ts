import type { KeyObject } from "node:crypto";
import { Annotation } from "../../api/kubernetes/names.js";
import { conditionOf, type JobResource } from "../../api/kubernetes/resources.js";
import { Symptoms } from "../../dashboard/symptoms.js";
import type { Finding } from "../../dashboard/views.js";
import type { PodView } from "../decide/observed-state.js";
import { atMost } from "../timing.js";
import type { CallWorker } from "./call-worker.js";
import { askForReport, heardFrom, podsToAsk, silenceOf } from "./worker-reports.js";

const ASK_EVERY_MS = 2500;
/** A round has more urgent things to do. A later answer counts in the next one. */
const PATIENCE_MS = 150;

/** Asks one job's workers what the dashboard asks them, so that the status can give the page's diagnosis. */
export class SymptomWatch {
  private readonly symptoms = new Symptoms();
  private last: { readonly pods: string; readonly found: Finding[] } | undefined;
  private askedAt = 0;
  private asking: Promise<void> | undefined;

  constructor(
    private readonly key: KeyObject,
    private readonly callWorker: CallWorker,
  ) {}

  /** Undefined while workers run that have not been heard yet. */
  async observe(job: JobResource, views: readonly PodView[]): Promise<Finding[] | undefined> {
    const { workers } = podsToAsk(job, views);
    const life = job.status?.lifecycle;
    if (workers.length === 0 || life?.lastRan !== life?.current?.number) return [];
    const pods = workers.map(({ uid }) => uid).join();
    const isWanted = job.metadata.annotations?.[Annotation.report] !== life?.handled?.[Annotation.report];
    if (!this.asking && (isWanted || Date.now() - this.askedAt >= ASK_EVERY_MS)) {
      this.askedAt = Date.now();
      this.asking = this.ask(job, workers, pods).finally(() => {
        this.asking = undefined;
      });
      // Output is paused during a start, a switch or a savepoint, and a silent worker may have to be replaced.
      const isAtRest = life?.lastHealthy === life?.current?.number && !life?.upgrade?.checked && !life?.savepoint;
      if (isAtRest && workers.every(({ silentFor }) => silentFor === 0)) await atMost(PATIENCE_MS, this.asking);
    }
    return this.last?.pods === pods ? this.last.found : undefined;
  }

  private async ask(job: JobResource, workers: PodView[], pods: string): Promise<void> {
    const answers = await Promise.all(
      workers.map((pod) =>
        pod.silentFor > 0 ? silenceOf(pod) : askForReport(this.callWorker, this.key, job.metadata.uid, pod, {}),
      ),
    );
    const stored = conditionOf(job.status, "Healthy")?.message;
    const { symptoms } = this.symptoms.look(heardFrom(job, workers, answers), Date.now(), stored);
    this.last = { pods, found: symptoms };
  }
}
