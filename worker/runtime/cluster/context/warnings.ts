import type { Warning } from "../../../../api/protocol/worker-protocol.js";
import type { Log } from "../../ports/connections.js";

/** What the user must know of a worker that runs. Each is logged, is a metric, and becomes a condition of the job. */
export class Warnings {
  private readonly raised = new Map<string, Warning>();

  constructor(private readonly log: Log) {}

  get all(): Warning[] {
    return [...this.raised.values()];
  }

  /** It replaces the one of the same condition about the same `subject`, such as a pipeline. */
  raise(warning: Warning, subject = ""): void {
    const { condition, reason, message } = warning;
    const key = `${condition} ${subject}`;
    if (this.raised.get(key)?.reason !== reason) this.log.warn({ condition, reason }, message);
    this.raised.set(key, warning);
  }

  clear(condition: string, subject = ""): void {
    this.raised.delete(`${condition} ${subject}`);
  }
}
