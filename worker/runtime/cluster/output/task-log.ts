import type { Key } from "../../../sdk/scope.js";
import { LogLimiter } from "../../support/log-limiter.js";
import type { Delivery } from "../../task/arrival.js";
import type { SideOutput } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import type { Attempt } from "../context/attempt.js";

/** Reasons and keys may quote a record. */
const MAX_TEXT_LENGTH = 500;

/**
 * Logs what concerns one task. Each kind of warning is thinned out by itself, so that a flood of one hides no other,
 * and for all of a pipeline's tasks together, so that more partitions bring no more lines.
 */
export class TaskLog {
  private readonly logLimiters: Record<SideOutput | "pipeline", LogLimiter>;

  constructor(
    private readonly attempt: Pick<Attempt, "log" | "logLimiters">,
    private readonly task: Task,
  ) {
    const shared = (kind: string): LogLimiter => {
      const name = `${task.setup.pipeline.name} ${kind}`;
      const limiter = attempt.logLimiters.get(name) ?? new LogLimiter();
      attempt.logLimiters.set(name, limiter);
      return limiter;
    };
    this.logLimiters = { rejected: shared("rejected"), late: shared("late"), pipeline: shared("pipeline") };
    attempt.log.info(this.fields(undefined), "the task is ready");
  }

  setAside(kind: SideOutput, reason: string, about: Delivery, watermark?: number): void {
    const suppressed = this.logLimiters[kind].admit();
    if (suppressed === undefined) return;
    const message = `${kind === "late" ? "a record is late" : "rejected a record"}: ${textOf(reason)}`;
    this.attempt.log.warn({ ...this.fields(about, watermark), suppressed: suppressed || undefined }, message);
  }

  warn(message: string, about: Delivery | undefined, key: Key): void {
    const suppressed = this.logLimiters.pipeline.admit();
    if (suppressed === undefined) return;
    const fields = { ...this.fields(about), key: textOf(key), suppressed: suppressed || undefined };
    this.attempt.log.warn(fields, textOf(message) ?? "");
  }

  private fields(about: Delivery | undefined, watermark: number = this.task.watermark): object {
    const { task } = this;
    const input = about && task.readers.get(about.source)?.input;
    const behind = about ? about.time : watermark;
    return {
      pipeline: task.setup.pipeline.name,
      task: task.id,
      channel: about?.source,
      partition: input && about.partition,
      offset: input && about.offset,
      symbol: input?.symbol && textOf((about?.record as Record<string, unknown> | undefined)?.[input.symbol]),
      event_ts: about && isoOf(about.time),
      watermark: isoOf(watermark),
      lag_ms: Number.isFinite(behind) ? Math.round(Date.now() - behind) : undefined,
    };
  }
}

function isoOf(time: number): string | undefined {
  return new Date(time).toJSON() ?? undefined;
}

function textOf(value: unknown): string | undefined {
  const text = String(value ?? "");
  return text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text || undefined;
}
