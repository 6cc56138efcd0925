import type { WaitReason } from "../../../../api/protocol/worker-protocol.js";
import { reshapesRecords } from "../../../formats/json/fit.js";
import type { Placement } from "../../plan/plan.js";
import type { PartitionReader, TopicPartition } from "../../ports/broker.js";
import type { LookupService } from "../../ports/lookups.js";
import { MAX_FRAME_BYTES } from "../../task/frames.js";
import type { Answers } from "../../task/input-reader.js";
import { lastFetchedEpoch } from "../../task/position.js";
import type { Task } from "../../task/task.js";
import type { Source } from "../../task/watermarks.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";
import { waitReason } from "../context/wait-reason.js";
import { expired, type InputPartition } from "./gap.js";
import { GapReader } from "./gap-reader.js";
import { needsMetadata, withKafkaFields } from "./kafka-fields.js";
import type { LookupServices } from "./lookup-services.js";
import { PartitionCursor } from "./partition-cursor.js";
import { passOver } from "./skipped-input.js";

/** A task's ways in from Kafka, each opened on first use where the task stands. A replay and the live run share them. */
export class TaskInputs {
  /** Called when there may be more to read. */
  onChange: () => void = () => {};
  /** Where reading went on after the last gap that retention left. */
  readonly expiredUpTo = new Map<Source, number>();
  private readonly cursors = new Map<Source | undefined, PartitionCursor>();
  private readonly services = new Set<LookupService>();

  constructor(
    private readonly attempt: Attempt,
    private readonly at: Placement,
    private readonly task: Task,
    private readonly lookups: LookupServices,
  ) {}

  /** Without a source: the inbox. */
  of(source: Source | undefined): PartitionCursor {
    let cursor = this.cursors.get(source);
    if (!cursor) {
      const onChange = (): void => {
        cursor?.look(Date.now());
        this.onChange();
      };
      cursor = source ? this.openInput(source, onChange) : this.openInbox(onChange);
      this.cursors.set(source, cursor);
    }
    return cursor;
  }

  /** After the source was told to start elsewhere. */
  forget(source: Source): void {
    this.cursors.get(source)?.reader.close();
    this.cursors.delete(source);
  }

  answers(source: Source | undefined, requests: readonly string[]): Promise<Answers> {
    const decoder = this.task.answersOf(source);
    if (!decoder || requests.length === 0) return Promise.resolve(new Map());
    const service = this.lookups.of(decoder.lookup);
    this.services.add(service);
    return service.answers(requests, decoder.decode);
  }

  get lag(): number {
    return [...this.cursors.values()].reduce((sum, cursor) => sum + cursor.lag, 0);
  }

  /** A reader whose queue is full, or that is throttled, fetches nothing, and so does not see its backlog grow. */
  async lookAtEnds(notSeenSince: number): Promise<void> {
    for (const [source, { lag, endOffsets, reader }] of [...this.cursors]) {
      if ((lag === 0 && reader.end !== undefined) || endOffsets.lookedAt >= notSeenSince) continue;
      const bounds = await this.attempt.connections.broker.bounds(this.partitionOf(source)).catch(() => undefined);
      if (bounds) endOffsets.add(bounds.stable, Date.now());
    }
  }

  isCatchingUp(now: number): boolean {
    for (const { endOffsets, position } of this.cursors.values())
      if (endOffsets.isCatchingUp(position, now)) return true;
    return false;
  }

  get waitReasons(): WaitReason[] {
    return [
      ...[...this.cursors.values()].flatMap(({ reader }) => waitReason("InputUnreadable", reader.problem)),
      ...[...this.services].flatMap((service) => waitReason("LookupFailing", service.problem)),
    ];
  }

  close(): void {
    for (const cursor of this.cursors.values()) cursor.reader.close();
  }

  partitionOf(source: Source | undefined): TopicPartition {
    const { pipeline, group, index: partition } = this.at;
    if (source) return { topic: source.state.topic?.name ?? "", partition };
    return { topic: this.attempt.names.groupTopic(pipeline.name, group, "inbox"), partition };
  }

  inputPartition(source: Source): InputPartition {
    return { ...this.partitionOf(source), pipeline: this.at.pipeline.name, input: source.input.name };
  }

  private openInput(source: Source, onChange: () => void): PartitionCursor {
    const { connections } = this.attempt;
    const { input, state } = source;
    const at = this.partitionOf(source);
    const metadata = needsMetadata(input);
    const first = connections.broker.read(at, state.position, onChange, {
      lastFetchedEpoch: lastFetchedEpoch(state),
      metadata,
    });
    const reader = new GapReader(first, (gone) => {
      passOver(this.attempt, expired(this.inputPartition(source), gone.offset, gone));
      this.expiredUpTo.set(source, gone.start);
      return connections.broker.read(at, gone.start, onChange, { metadata });
    });
    const format = pipelineNamed(this.attempt, this.at.pipeline.name).spec.inputs[input.name]?.format ?? "json";
    const asJson = (raw: PartitionReader): PartitionReader =>
      connections.formats[format].reader(raw, onChange, { topic: at.topic, type: input.type });
    const takesLists = reshapesRecords(this.task.setup.pipeline.fits.get(input.name));
    return new PartitionCursor(
      metadata ? withKafkaFields(input, reader, asJson, takesLists) : asJson(reader),
      state.position,
    );
  }

  private openInbox(onChange: () => void): PartitionCursor {
    const { broker } = this.attempt.connections;
    const state = this.task.inbox?.state ?? { position: 0 };
    const { position } = state;
    const options = { maxRecordBytes: MAX_FRAME_BYTES, lastFetchedEpoch: lastFetchedEpoch(state) };
    return new PartitionCursor(broker.read(this.partitionOf(undefined), position, onChange, options), position);
  }
}
