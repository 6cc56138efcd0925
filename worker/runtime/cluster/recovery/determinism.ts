import { Fatal } from "../../ports/errors.js";
import { addTo } from "../../task/emitter.js";
import type { Task } from "../../task/task.js";
import type { Attempt } from "../context/attempt.js";
import { codeOf } from "../context/code.js";
import type { JournalRecord } from "../input/journal-reader.js";

/** Holds a replay to the results that were committed. */
export class DeterminismCheck {
  private readonly code: string;
  /** Other code's commits, or a difference, leave a state from which later results may rightly differ. */
  private comparable = true;

  constructor(
    private readonly attempt: Attempt,
    private readonly task: Task,
  ) {
    this.code = codeOf(attempt, task.setup.pipeline.name);
  }

  /** Call it before each record is replayed. Says whether its results will be compared. */
  begin({ steps, code }: JournalRecord): boolean {
    this.comparable &&= code === this.code || steps.length === 0;
    return this.comparable && steps.length > 0;
  }

  /** `offset` is the record's in the journal. */
  differs({ steps }: JournalRecord, offset: number): void {
    const { attempt, task } = this;
    this.comparable = false;
    const pipeline = task.setup.pipeline.name;
    const reached = new Map(
      steps.flatMap((step) => (step.step === "read" && step.input ? [[step.input, step.next]] : [])),
    );
    const read = [...reached].map(([input, next]) => `${input} up to offset ${next}`).join(" and ");
    const message =
      `pipeline ${pipeline} is not deterministic: replaying commit ${offset} of task ${task.id}${read && `, which read ${read},`} gave other ` +
      "results than were committed, so its state no longer fits its output. Look for Date.now(), Math.random(), " +
      "a variable outside the state, or code that changed under the same image and spec";
    addTo(attempt.metrics.replayMismatches, pipeline, 1);
    attempt.warnings.raise({ condition: "Nondeterministic", reason: "ReplayDiffers", message, sticky: true }, pipeline);
    if (attempt.spec.onNondeterminism === "fail")
      throw new Fatal(`${message}. To go on with this state, set onNondeterminism: warn`);
  }
}
