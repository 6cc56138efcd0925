import { sleep } from "../../support/timing.js";
import { type Drops, describeDrops, describeMover, isLargeShare } from "../../task/drops.js";
import type { Task } from "../../task/task.js";
import type { Attempt } from "../context/attempt.js";
import type { WatermarkAlignment } from "./watermark-alignment.js";

const CONDITION = "DroppingRecords";
const LOOK_EVERY_MS = 1000;
/** How many looks a stretch of input reaches back at most. */
const LOOKS_KEPT = 60;
/** On sparse input, this many are a large share if there was nothing else. */
const ALL_OF_A_FEW = 3;

interface Finding {
  readonly task: Task;
  readonly drops: Drops;
}

/** Warns while a task sets a large share of its records aside. Task by task, so that one partition of many shows too. */
export class DropWatch {
  /** Each task's counts at the last looks, oldest first. */
  private readonly history: Map<Task, Drops[]>;

  constructor(
    private readonly attempt: Attempt,
    tasks: readonly { readonly task: Task }[],
    private readonly alignment: WatermarkAlignment,
  ) {
    this.history = new Map(tasks.map(({ task }) => [task, [countsOf(task)]]));
  }

  async run(): Promise<never> {
    const { warnings, pipelines, signal } = this.attempt;
    for (let looks = 1; ; looks++) {
      await sleep(LOOK_EVERY_MS, signal);
      const findings = this.look();
      for (const { name } of pipelines) {
        const worst = findings.find(({ task }) => task.setup.pipeline.name === name);
        if (worst) this.raise(worst);
        // A warning from before a recovery stands until there is as much to go by.
        else if (looks >= LOOKS_KEPT) warnings.clear(CONDITION, name);
      }
    }
  }

  /** The worst first. */
  private look(): Finding[] {
    const findings: Finding[] = [];
    for (const [task, before] of this.history) {
      const now = countsOf(task);
      const stretches = before.map((then) => difference(now, then));
      const [whole] = stretches;
      const drops = dropped(whole) >= Math.max(ALL_OF_A_FEW, whole.read) ? whole : stretches.find(isLargeShare);
      if (drops) findings.push({ task, drops });
      if (before.push(now) > LOOKS_KEPT) before.shift();
    }
    return findings.sort((a, b) => dropped(b.drops) - dropped(a.drops));
  }

  private raise({ task, drops }: Finding): void {
    const kind = drops.late >= drops.rejected ? "late" : "rejected";
    const cause = (kind === "late" && this.causeOfLateness(task)) || task.emitter.lastSetAside(kind);
    const message = `task ${task.id} has dropped ${describeDrops(drops)} within a minute: ${cause}`;
    const reason = kind === "late" ? "LateRecords" : "RejectedRecords";
    this.attempt.warnings.raise({ condition: CONDITION, reason, message }, task.setup.pipeline.name);
  }

  /** Nothing where the pipeline's own code calls records late. */
  private causeOfLateness({ intake, setup }: Task): string | undefined {
    const { last } = intake.lateness;
    if (!last) return undefined;
    if (last.mover) return describeMover(last.mover, false);
    const { mover } = this.alignment.of(setup.pipeline.name);
    const passed = "time passed them while their partition was idle, or in a drain";
    return mover ? `${passed}, and ${describeMover(mover, false)}` : passed;
  }
}

function countsOf({ emitter: { counts }, received }: Task): Drops {
  const read = [...counts.readFrom.values()].reduce((sum, count) => sum + count, received);
  return { read, late: counts.written.get("late") ?? 0, rejected: counts.written.get("rejected") ?? 0 };
}

function difference(now: Drops, then: Drops): Drops {
  return { read: now.read - then.read, late: now.late - then.late, rejected: now.rejected - then.rejected };
}

function dropped({ late, rejected }: Drops): number {
  return late + rejected;
}
