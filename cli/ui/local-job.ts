import type { Question } from "../../api/protocol/watch.js";
import { summarize } from "../../dashboard/health.js";
import { Symptoms } from "../../dashboard/symptoms.js";
import type { JobFacts, JobName, JobSource, JobSummary } from "../../dashboard/views.js";
import type { Reporter } from "../../worker/process/reports.js";

/** The one job that this process runs, for its dashboard. */
export class LocalJob implements JobSource {
  /** Unset until the job has tasks. */
  reporter: Reporter | undefined;
  private ending: Pick<JobFacts, "phase" | "message"> | undefined;
  private readonly symptoms = new Symptoms();
  private readonly name: JobName;

  constructor(
    { name, namespace = "default" }: { name: string; namespace?: string },
    private readonly onFiles: boolean,
  ) {
    this.name = { namespace, name };
  }

  end(phase: "Finished" | "Failed", message: string): void {
    this.ending = { phase, message };
  }

  async list(): Promise<JobSummary[]> {
    return [summarize(this.facts({}))];
  }

  async job({ namespace, name }: JobName, question: Question): Promise<JobFacts | undefined> {
    return namespace === this.name.namespace && name === this.name.name ? this.facts(question) : undefined;
  }

  private facts(question: Question): JobFacts {
    const workers = this.reporter ? [this.reporter(question)] : [];
    const state = this.ending ?? { phase: workers[0]?.running ? "Running" : "Starting", message: "" };
    const heard = { onFiles: this.onFiles, wanted: 1, workers, unheard: [] };
    const warnings = workers[0]?.warnings ?? [];
    return { ...this.name, ...state, ...heard, ...this.symptoms.look(heard, Date.now()), warnings };
  }
}
