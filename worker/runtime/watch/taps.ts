import { samplingOf } from "../../../api/protocol/sampling.js";
import type { OutputSample, Question } from "../../../api/protocol/watch.js";
import { SIDE_OUTPUTS } from "../../../api/schema/pipeline-kinds.js";
import type { PipelineSetup } from "../task/setup.js";
import { isAside, OutputTap, type Tapped } from "./output-tap.js";
import { timePaths } from "./time-paths.js";

/**
 * While nobody watches, a tap takes this many records in each period and then only counts. So a slow output has its
 * history ready when the page is opened, and a fast one, which fills the page at once anyway, pays nothing.
 */
const UNWATCHED_RECORDS = 2000;
const PERIOD_MS = 10_000;
const WATCHED_FOR_MS = 30_000;
const CHARACTERS_IN_A_POD = 1 << 20;
/** A run that ends is looked at afterwards, when no key can be filled in any more. */
const CHARACTERS_IN_A_LOCAL_RUN = 1 << 24;
/** A commit can hang while tasks go on, and an output without a topic does not stop them. */
const CHARACTERS_AWAITING_COMMIT = 1 << 24;

/** Samples of what one process writes, for the dashboard. A record shows only once it is committed. */
export class Taps {
  /** When the tasks that write to it began to run. */
  startedAt: number = Date.now();
  private readonly byPipeline = new Map<string, Map<string, OutputTap>>();
  private readonly watchedAt = new Map<string, number>();
  private pending: Tapped[] = [];
  private pendingCharacters = 0;
  private renewedAt = Date.now();

  /** A `local` run has no commits, and counts as watched from its start. */
  constructor(
    pipelines: readonly PipelineSetup[],
    private readonly local = false,
  ) {
    const characters = local ? CHARACTERS_IN_A_LOCAL_RUN : CHARACTERS_IN_A_POD;
    const hold = (tapped: Tapped): void => (local ? tapped.tap.show(tapped, Date.now()) : this.awaitCommit(tapped));
    for (const { name, kind, graph } of pipelines) {
      const outputs = [
        ...graph.outputs.map((output) => ({ name: output.name, keyOf: output.key, times: timePaths(output) })),
        ...SIDE_OUTPUTS.map((aside) => ({ name: aside })),
      ];
      const taps = outputs.map((output) => new OutputTap(output, samplingOf(kind, output.name), characters, hold));
      this.byPipeline.set(name, new Map(taps.map((tap) => [tap.output, tap])));
    }
    this.renew(this.renewedAt);
  }

  /** By output. */
  of(pipeline: string): ReadonlyMap<string, OutputTap> {
    return this.byPipeline.get(pipeline) ?? new Map();
  }

  /** Takes what was added since the last call. Returns what to call once that is committed. */
  seal(now: number): () => void {
    const pending = this.takePending();
    if (Math.abs(now - this.renewedAt) >= PERIOD_MS) this.renew(now);
    return () => {
      for (const tapped of pending) tapped.tap.show(tapped, now);
    };
  }

  /** After a recovery: what was waiting may not have been committed, and what was replayed is missing. */
  restart(): void {
    this.takePending();
    this.startedAt = Date.now();
    for (const taps of this.byPipeline.values()) for (const tap of taps.values()) tap.clear(this.startedAt);
  }

  /** A pipeline whose results are read counts as watched for a while. */
  read({ pipeline, key, find, asides }: Question, now: number): OutputSample[] {
    return [...this.byPipeline].flatMap(([name, taps]) => {
      if (name === pipeline) this.watchedAt.set(name, now);
      const wanted = [...taps.values()].filter((tap) => (isAside(tap.output) ? asides : name === pipeline));
      for (const tap of wanted) tap.renew(Infinity, now);
      return wanted.map((tap) => tap.read(key, find || undefined));
    });
  }

  private awaitCommit(tapped: Tapped): void {
    this.pendingCharacters += tapped.json.length;
    if (this.pendingCharacters <= CHARACTERS_AWAITING_COMMIT) this.pending.push(tapped);
    else tapped.tap.miss();
  }

  private takePending(): Tapped[] {
    const { pending } = this;
    this.pending = [];
    this.pendingCharacters = 0;
    return pending;
  }

  private renew(now: number): void {
    this.renewedAt = now;
    for (const [pipeline, taps] of this.byPipeline) {
      const watched = this.local || now - (this.watchedAt.get(pipeline) ?? -Infinity) < WATCHED_FOR_MS;
      // The reasons for a flood of bad records are wanted most after it is over.
      for (const tap of taps.values()) tap.renew(watched || isAside(tap.output) ? Infinity : UNWATCHED_RECORDS, now);
    }
  }
}
