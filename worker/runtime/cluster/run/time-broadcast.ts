import type { StageDefinition } from "../../../sdk/graph.js";
import { broadcastsTime, type GroupPlan, type PipelinePlan, type Plan } from "../../plan/plan.js";
import type { Producer, WrittenOffsets } from "../../ports/broker.js";
import { Notify } from "../../ports/notify.js";
import { decodeValue, encodeValue } from "../../state/codec.js";
import { unlessAborted } from "../../support/timing.js";
import { sendingGroups } from "../../task/inbox.js";
import { hasInbox } from "../../task/setup.js";
import type { Task } from "../../task/task.js";
import { type Attempt, pipelineNamed } from "../context/attempt.js";
import { PartitionCursor } from "../input/partition-cursor.js";
import { type Mark, TimeLink } from "./time-link.js";

/** Repeated this often when nothing changes, for workers that have only just started to listen. */
const REPEAT_MS = 1000;

interface Report {
  readonly deployment: number;
  /** By link. */
  readonly marks: ReadonlyMap<string, Mark>;
}

/**
 * Tells the tasks with inboxes how far their senders have come, once for each worker and commit, where frames would
 * take one for each pair of tasks. A mark says only what is committed, so it needs no transaction and no fencing.
 */
export class TimeBroadcast {
  private readonly links = new Map<string, TimeLink>();
  private readonly news = new Notify();
  private cursor: PartitionCursor | undefined;
  private producer: Producer | undefined;

  constructor(
    private readonly attempt: Attempt,
    private readonly plan: Plan,
  ) {
    for (const pipeline of broadcastsTime(plan) ? plan.pipelines : []) {
      for (const link of linksOf(attempt, pipeline)) this.links.set(link.id, link);
    }
  }

  /** The tasks are recovered, and have yet to run. */
  async open(own: readonly Task[], onChange: () => void): Promise<void> {
    const { connections, retrier, names } = this.attempt;
    for (const task of own) {
      for (const to of task.outbox.destinations)
        this.links.get(linkId(task.setup.pipeline.name, task.group, to.stage))?.addSender(task, to);
    }
    // What these tasks sent before their recovery lies below the present ends.
    await Promise.all(
      this.sending.map(async (link) => {
        const bounds = Array.from({ length: link.to.size }, (_, partition) =>
          retrier.retry(() => connections.broker.bounds({ topic: link.inbox, partition })),
        );
        link.merge({ ...link.committed, ends: (await Promise.all(bounds)).map(({ end }) => end) });
      }),
    );
    if (this.plan.workers === 1 || this.links.size === 0) return;
    const at = { topic: names.timeTopic, partition: 0 };
    const { stable } = await retrier.retry(() => connections.broker.bounds(at));
    this.cursor = new PartitionCursor(connections.broker.read(at, stable, onChange), stable);
  }

  /** The links that lead to this task. */
  into({ setup, inbox }: Task): TimeLink[] {
    const ids = inbox?.expected.map((group) => linkId(setup.pipeline.name, group, setup.stage.name)) ?? [];
    return ids.flatMap((id) => this.links.get(id) ?? []);
  }

  /** Takes in what has changed, here and elsewhere. Says whether there is a new mark. */
  refresh(): boolean {
    for (let unread = this.cursor?.peek(); unread; unread = this.cursor?.peek()) {
      const { bytes, starts, ends, count } = unread.batch;
      for (let index = 0; index < count; index++) {
        const { deployment, marks } = decodeValue(bytes.subarray(starts[index], ends[index])) as Report;
        if (deployment === this.plan.deployment) for (const [id, mark] of marks) this.links.get(id)?.merge(mark);
      }
      this.cursor?.readUpTo(count);
    }
    let moved = false;
    for (const link of this.links.values()) moved = link.refresh() || moved;
    return moved;
  }

  /** Call it once the tasks are flushed, and its result once that transaction is committed. */
  prepareCommit(): (written: WrittenOffsets) => void {
    const prepared = this.sending.map((link) => ({ link, settle: link.prepareCommit() }));
    return (written) => {
      for (const { link, settle } of prepared) if (settle(written.get(link.inbox))) this.news.notify();
    };
  }

  /** Runs until the attempt ends, if other workers listen. */
  async publish(): Promise<void> {
    const { retrier, signal } = this.attempt;
    while (this.cursor && this.sending.length > 0) {
      await unlessAborted(this.news.wait(REPEAT_MS), signal);
      await retrier.retry(() => this.send());
    }
  }

  async close(): Promise<void> {
    this.cursor?.reader.close();
    this.news.notify();
    await this.producer?.close();
  }

  private get sending(): TimeLink[] {
    return [...this.links.values()].filter((link) => link.hasOwnSenders);
  }

  private async send(): Promise<void> {
    const { connections, names } = this.attempt;
    const producer = this.producer ?? (await connections.broker.producer(undefined));
    // One that has failed is of no more use.
    this.producer = undefined;
    const marks = new Map(this.sending.map((link) => [link.id, link.committed]));
    const value = encodeValue({ deployment: this.plan.deployment, marks } satisfies Report);
    await producer.commit({ messages: new Map([[names.timeTopic, [{ key: null, partition: 0, value }]]]) });
    this.producer = producer;
  }
}

function linkId(pipeline: string, group: string, stage: string): string {
  return `${pipeline}/${group}/${stage}`;
}

function linksOf(attempt: Attempt, { name, groups }: PipelinePlan): TimeLink[] {
  const { stages } = pipelineNamed(attempt, name).setup.graph;
  return groups.flatMap((to) => {
    const stage = stages.find((each) => each.name === to.stage) as StageDefinition;
    if (!hasInbox(to.role) || needsEveryFrame(stage, to, stages)) return [];
    const inbox = attempt.names.groupTopic(name, to, "inbox");
    const senders = groups.filter((from) => sendingGroups(stage, to.role).includes(from.name));
    return senders.map((from) => new TimeLink(linkId(name, from.name, to.stage), inbox, from, to));
  });
}

/** Marks move a stage's `clock` only where a timer is due. These tasks show or pass on its time at other moments too. */
function needsEveryFrame(stage: StageDefinition, { role }: GroupPlan, stages: readonly StageDefinition[]): boolean {
  const sendsOn = stages.some(({ subscriptions }) =>
    subscriptions.some(({ source }) => source.kind === "channel" && source.from === stage.name),
  );
  return stage.clock !== undefined && (role !== "chained" || sendsOn || stage.onHeartbeat !== undefined);
}
