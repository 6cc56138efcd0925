import type { Output } from "../../../sdk/graph.js";
import type { Key } from "../../../sdk/scope.js";
import type { Placement } from "../../plan/plan.js";
import type { KeyedState } from "../../state/keyed-state.js";
import type { Delivery } from "../../task/arrival.js";
import type { Collector, SideOutput } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import type { OutputTap } from "../../watch/output-tap.js";
import type { Attempt } from "../context/attempt.js";
import type { PendingTransaction } from "./pending-transaction.js";
import type { Destination } from "./sinks.js";
import { TaskLog } from "./task-log.js";

/**
 * A task's sink on a cluster. Until `goLive` it serves a replay: Kafka has those records already, Redis gets only the
 * latest of each key at the end, and ClickHouse gets them again.
 */
export class TaskOutput implements Collector {
  private pending: PendingTransaction | undefined;
  private log: TaskLog | undefined;
  /** Begins each Redis version, so that a later deployment's records beat an earlier one's. */
  private epoch = "";
  private readonly inboxes: ReadonlyMap<string, string>;
  private readonly taps: ReadonlyMap<string, OutputTap> | undefined;
  private readonly rowPrefix: string;

  constructor(
    private readonly attempt: Attempt,
    { pipeline, group, index }: Placement,
    private readonly sinks: ReadonlyMap<string, Destination>,
  ) {
    const shuffled = pipeline.groups.filter((each) => each.role === "shuffled");
    this.inboxes = new Map(
      shuffled.map((each) => [each.stage, attempt.names.groupTopic(pipeline.name, each, "inbox")]),
    );
    this.taps = attempt.taps?.of(pipeline.name);
    this.rowPrefix = `${attempt.assignment.job.uid.slice(0, 8)}/${pipeline.name}/${group.name}/${group.formed}/${index}/`;
  }

  get full(): boolean {
    return this.pending?.full === true;
  }

  goLive(task: Task, pending: PendingTransaction, epoch: number): void {
    this.pending = pending;
    this.log = new TaskLog(this.attempt, task);
    this.log.recovered();
    this.epoch = String(epoch).padStart(14, "0");
    if (task.runner) this.publishAgain(task, task.runner.keys);
  }

  /** Redis keeps alive only what it is given, so a record that would go stale is left out, and forgotten. */
  private publishAgain({ emitter, setup }: Task, keys: KeyedState): void {
    const version = this.version(emitter.counts.sequence);
    for (const entry of keys.publishers()) {
      for (const [key, [name, json]] of entry.published ?? []) {
        const redis = this.sinks.get(name)?.redis;
        const output = setup.pipeline.graph.outputs.find((each) => each.name === name);
        if (redis && output?.stillWrites?.(key) !== false) redis.write([{ key, version, json }]);
        else keys.open(entry.key)?.published?.delete(key);
      }
    }
  }

  write(output: Output<unknown>, record: unknown, json: string, sequence: number): void {
    const { pending } = this;
    const destination = this.sinks.get(output.name);
    if (destination?.topic && pending) {
      pending.add(destination.topic, {
        key: output.key?.(record) ?? null,
        value: destination.encodeAvro?.(record) ?? json,
      });
    }
    if (destination?.table) {
      const entry = { key: "", version: `${this.rowPrefix}${padded(sequence)}`, json };
      if (pending) pending.mirror(destination.table, entry);
      else destination.table.write([entry]);
    }
    const tap = pending && this.taps?.get(output.name);
    if (tap?.wants()) tap.add(record, json);
  }

  publish(output: string, key: string, json: string, sequence: number): void {
    const redis = this.sinks.get(output)?.redis;
    if (redis) this.pending?.mirror(redis, { key, version: this.version(sequence), json });
  }

  forward(stage: string, partition: number, frame: Buffer): void {
    this.pending?.add(this.inboxes.get(stage) as string, { key: null, value: frame, partition });
  }

  warn(message: string, about: Delivery | undefined, key: Key): void {
    this.log?.warn(message, about, key);
  }

  setAside(kind: SideOutput, reason: string, about: Delivery, watermark?: number): void {
    this.log?.setAside(kind, reason, about, watermark);
  }

  private version(sequence: number): string {
    return `${this.epoch}${padded(sequence)}`;
  }
}

function padded(sequence: number): string {
  return String(sequence).padStart(16, "0");
}
