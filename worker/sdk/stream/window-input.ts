import { KEY_KINDS } from "../aggregates.js";
import type { Channel } from "../outputs.js";
import type { Key, StepScope } from "../scope.js";
import type { AggregatorSet, Sieve } from "./aggregator.js";
import type { Moment, Outlets } from "./outlet.js";
import { SourceStage } from "./source.js";
import { type Envelope, type Keyed, type Port, post, type Step } from "./step.js";

/** What time windows and sessions have in common. */
export interface WindowSettings<T> {
  /** How often open windows give their result so far. */
  readonly early?: number | "eachRecord";
  readonly allowedLateness: number;
  /** Its results are changes. */
  readonly updates: boolean;
  readonly late?: Outlets<T>;
}

export interface WindowInput<S> extends Pick<Port<never, never, S>, "isLate"> {
  readonly grain: number;
  /** Records with the same pane are always in the same windows. */
  paneOf(time: number, zone: string | undefined): number;
  /** It needs only the pane of what it is given, and not its first or last time. */
  readonly takesColumns: boolean;
  /** Takes the records from `first` to `last`, which `addTo` adds to an accumulator. */
  add(first: number, last: number, addTo: (into: unknown[]) => void, at: Moment, scope: StepScope<S>): void;
}

const MOST_SIEVES = 1024;

/** Some records of one key and pane. */
type Partial = [first: number, last: number, accumulator: unknown[]];

/** Leads a stream into a window's step: record by record in the order of time, or combined where order cannot matter. */
export function connectWindow<T, S>(
  step: Step<S, unknown>,
  keyed: Keyed<T>,
  aggregators: AggregatorSet,
  { updates, late }: WindowSettings<T>,
  window: WindowInput<S>,
): void {
  const { from, keyOf } = keyed;
  // Only an input's own records have a rank that orders them across tasks.
  const hasRanks = from.every(({ sender }) => sender.isSource && sender === from[0].sender);
  const combines = !updates && (aggregators.order === "any" || (aggregators.order === "byPlace" && hasRanks));
  const { isLate } = window;
  if (!combines) {
    const matters = !updates && window.takesColumns && aggregators.hasSieve ? sieving(aggregators, window) : undefined;
    step.add<T, unknown[]>({
      ...{ name: "in", from, isLate, late, channel: { combines: matters !== undefined } },
      send(value, at, channel): void {
        const key = keyOf(value);
        const inputs = aggregators.take(value);
        if (!matters || matters(key, inputs, at)) post(channel, key, inputs, at);
      },
      handle: (inputs, at, scope) => window.add(at.now, at.now, (into) => aggregators.add(into, inputs, at), at, scope),
    });
    return;
  }

  function partialOf(channel: Channel<Envelope<Partial>>, key: Key, time: number, scope: StepScope): unknown[] {
    const pane = window.paneOf(time, scope.windowZone);
    let envelope = scope.held(channel, key, pane);
    if (!envelope) {
      envelope = [key, [time, time, aggregators.start()], 0, 0, "", 0, time];
      scope.hold(channel, key, pane, envelope);
    }
    const partial = envelope[1];
    if (time < partial[0]) partial[0] = time;
    if (time > partial[1]) envelope[6] = partial[1] = time;
    return partial[2];
  }

  const [channel] = step.add<T, Partial>({
    ...{ name: "partials", from, isLate, late, sorted: false, grain: window.grain, channel: { combines } },
    send: (value, at, to) => aggregators.addRecord(partialOf(to, keyOf(value), at.now, at.scope), value, at),
    handle: ([first, last, more], at, scope) =>
      window.add(first, last, (into) => aggregators.merge(into, more), at, scope),
  });

  const { sender } = from[0];
  const { keyField: key } = keyed;
  if (!(sender instanceof SourceStage) || from.length > 1 || from[0] !== sender.records || !window.takesColumns) return;
  const form = aggregators.onColumns(sender.input.type);
  if (!form || key === undefined || !KEY_KINDS.includes(sender.input.type.fields[key]?.kind)) return;
  sender.fold = {
    key,
    declared: form.declared,
    handle(partial, scope): void {
      const into = partialOf(channel, keyOf({ [key]: scope.key } as T), scope.now, scope as StepScope);
      aggregators.merge(into, form.accumulatorOf(partial, 0));
    },
  };
}

/**
 * Tells whether a record can still reach a result, after those of its key and pane that its task has sent in this
 * commit. Most of a top's records cannot.
 */
function sieving(
  aggregators: AggregatorSet,
  { paneOf }: Pick<WindowInput<never>, "paneOf">,
): (key: Key, inputs: readonly unknown[], at: Moment) => boolean {
  const byTask = new WeakMap<
    StepScope,
    { pane: number; commit: number; sieves: Map<Key, Sieve<readonly unknown[]>> }
  >();
  return (key, inputs, { now, scope }) => {
    const pane = paneOf(now, scope.windowZone);
    let latest = byTask.get(scope);
    if (latest?.pane !== pane || latest.commit !== scope.commit || latest.sieves.size > MOST_SIEVES) {
      latest = { pane, commit: scope.commit, sieves: new Map() };
      byTask.set(scope, latest);
    }
    const known = latest.sieves.get(key);
    const sieve = known ?? aggregators.sieve();
    if (!known) latest.sieves.set(key, sieve);
    return sieve.passes(inputs);
  };
}
