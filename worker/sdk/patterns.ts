import { field, type RecordType, record } from "./fields.js";
import type { Settings } from "./graph.js";
import type { Output } from "./outputs.js";
import { condition } from "./patterns-conditions.js";
import type { Flow } from "./pipeline.js";
import { type Queue, queue } from "./queue.js";
import type { Key, Scope } from "./scope.js";

export interface PatternSpec {
  readonly name: string;
  /** In milliseconds. */
  readonly within: number;
  readonly overlap?: boolean;
  readonly steps: readonly { readonly name: string; readonly where?: readonly string[]; readonly optional?: boolean }[];
}

export interface Match<T> {
  readonly pattern: string;
  readonly status: "matched" | "timedOut";
  readonly timestamp: number;
  /** Tells apart the runs of one key that end at the same time. */
  readonly run: number;
  readonly steps: [name: string, record: T][];
}

interface Run<T> {
  readonly number: number;
  readonly deadline: number;
  readonly steps: [name: string, record: T][];
}

/**
 * One pattern's runs, by the index of their next step. A run never overtakes an older one, as the older takes any
 * record that would let it. So each queue is in order of age, and a later queue holds older runs than an earlier one.
 */
interface Runs<T> {
  readonly byStep: Queue<Run<T>>[];
  /** The time of its one timer, which no run's deadline is before. */
  alarm: number;
}

/** A key's state, or a part of it. */
export interface PatternState<T> {
  readonly byPattern: Map<string, Runs<T>>;
  open: number;
  started: number;
}

interface Step<T> {
  readonly name: string;
  readonly optional: boolean;
  meets(record: T): boolean;
}

interface Pattern<T> extends Omit<PatternSpec, "steps"> {
  readonly steps: readonly Step<T>[];
}

/**
 * Finds sequences among the sorted records of an input, per key. A record costs time by the number of steps and of
 * runs that take it, however many are open. It sets timers and never cancels one.
 */
export class Patterns<T> {
  /** For `flow.stateDependsOn`: an upgrade may add and remove patterns, but not change one under its runs. */
  readonly settings: Settings;
  private readonly patterns: readonly Pattern<T>[];

  constructor(
    private readonly type: RecordType<T>,
    specs: readonly PatternSpec[],
    private readonly maxRuns: number = 100_000,
  ) {
    this.patterns = specs.map((spec) => compile(type, spec));
    this.settings = Object.fromEntries(specs.map((spec) => [`pattern ${spec.name}`, definitionOf(spec)]));
    if (Object.keys(this.settings).length < specs.length) throw new RangeError("two patterns have the same name");
  }

  /** Declares an output for matches, each with its key as text. */
  output(flow: Flow, name: string): Output<Match<T> & { key: string }> {
    const type = record({
      pattern: field.text(),
      key: field.text(),
      status: field.oneOf("matched", "timedOut"),
      timestamp: field.time(),
      run: field.integer(),
      steps: field.map(this.type),
    }) as RecordType<Match<T> & { key: string }>;
    const orderBy = ["pattern", "key", "timestamp", "status", "run"];
    return flow.output(name, type, { key: (match) => match.key, table: { orderBy } });
  }

  empty(): PatternState<T> {
    return { byPattern: new Map(), open: 0, started: 0 };
  }

  isEmpty(state: PatternState<T>): boolean {
    return state.byPattern.size === 0;
  }

  /** Returns the matches that the record completes. One that would start a run beyond `maxRuns` is also rejected. */
  add(state: PatternState<T>, next: T, scope: Scope<Key, unknown>): Match<T>[] {
    const matches: Match<T>[] = [];
    const starting = this.patterns.filter((pattern) => {
      const taken = advance(pattern, state, next, scope.now, matches);
      return (pattern.overlap || !taken) && pattern.steps[0].meets(next);
    });
    const refused: string[] = [];
    for (const pattern of starting) {
      if (state.open >= this.maxRuns && pattern.steps.length > 1) refused.push(pattern.name);
      else take(pattern, state, start(pattern, state, scope), 0, next, scope.now, matches);
    }
    if (refused.length > 0) {
      const reason = `maxRuns (${this.maxRuns}) runs are open for its key, so it starts none of ${refused.join(", ")}`;
      scope.count("refused_runs", refused.length);
      scope.warn(`a record was rejected: ${reason}`);
      scope.reject(`${reason}. It has had its other effects`);
    }
    return matches;
  }

  /** Call it from `onTimer`. Returns the runs that time out. Those of a pattern that an upgrade removed do too. */
  expire(state: PatternState<T>, time: number, scope: Scope<Key, unknown>): Match<T>[] {
    const timedOut: Match<T>[] = [];
    for (const [pattern, runs] of state.byPattern) {
      if (runs.alarm > time) continue;
      runs.alarm = Number.POSITIVE_INFINITY;
      for (const waiting of runs.byStep.toReversed()) {
        let run = queue.first(waiting);
        for (; run && run.deadline <= time; run = queue.first(waiting)) {
          queue.shift(waiting);
          state.open--;
          timedOut.push({ pattern, status: "timedOut", timestamp: run.deadline, run: run.number, steps: run.steps });
        }
        if (run) runs.alarm = Math.min(runs.alarm, run.deadline);
      }
      if (Number.isFinite(runs.alarm)) scope.setTimer(runs.alarm);
      else state.byPattern.delete(pattern);
    }
    return timedOut;
  }
}

/** Offers the record to the open runs, oldest first. Returns whether any took it. */
function advance<T>(pattern: Pattern<T>, state: PatternState<T>, next: T, now: number, matches: Match<T>[]): boolean {
  const byStep = state.byPattern.get(pattern.name)?.byStep ?? [];
  let taken = false;
  for (let index = Math.min(byStep.length, pattern.steps.length) - 1; index > 0; index--) {
    const step = queue.length(byStep[index]) > 0 ? stepMet(pattern.steps, index, next) : undefined;
    if (step === undefined) continue;
    for (let run = queue.shift(byStep[index]); run; run = queue.shift(byStep[index])) {
      take(pattern, state, run, step, next, now, matches);
      if (!pattern.overlap) return true;
    }
    taken = true;
  }
  return taken;
}

/** The earliest step that the record meets, from `from` on and past optional ones only. */
function stepMet<T>(steps: readonly Step<T>[], from: number, next: T): number | undefined {
  for (let index = from; ; index++) {
    if (steps[index].meets(next)) return index;
    if (!steps[index].optional) return undefined;
  }
}

function start<T>({ name, within }: Pattern<T>, state: PatternState<T>, scope: Scope<Key, unknown>): Run<T> {
  const deadline = scope.now + within;
  const runs = state.byPattern.get(name) ?? { byStep: [], alarm: Number.POSITIVE_INFINITY };
  state.byPattern.set(name, runs);
  if (deadline < runs.alarm) {
    runs.alarm = deadline;
    scope.setTimer(deadline);
  }
  state.open++;
  return { number: ++state.started, deadline, steps: [] };
}

function take<T>(
  { name, steps }: Pattern<T>,
  state: PatternState<T>,
  run: Run<T>,
  step: number,
  next: T,
  now: number,
  matches: Match<T>[],
): void {
  run.steps.push([steps[step].name, next]);
  if (step === steps.length - 1) {
    state.open--;
    matches.push({ pattern: name, status: "matched", timestamp: now, run: run.number, steps: run.steps });
    return;
  }
  const { byStep } = state.byPattern.get(name) as Runs<T>;
  while (byStep.length <= step + 1) byStep.push(queue.empty());
  queue.push(byStep[step + 1], run);
}

function compile<T>(type: RecordType<T>, spec: PatternSpec): Pattern<T> {
  const { name, within, steps } = spec;
  const fail = (problem: string): never => {
    throw new RangeError(`pattern ${name} ${problem}`);
  };
  if (!Number.isSafeInteger(within) || within < 1) fail(`needs whole milliseconds from 1 up as within, not ${within}`);
  if (steps.length === 0) fail("has no steps");
  if (steps[0].optional || steps[steps.length - 1].optional) fail("cannot begin or end with an optional step");
  if (new Set(steps.map((step) => step.name)).size < steps.length) fail("has two steps of the same name");
  return {
    ...spec,
    steps: steps.map(({ name, where = [], optional = false }) => {
      const conditions = where.map((text) => condition(type, text));
      return { name, optional, meets: (next) => conditions.every((holds) => holds(next)) };
    }),
  };
}

function definitionOf({ within, overlap = false, steps }: PatternSpec): string {
  const parts = steps.map(({ name, where = [], optional }) => `${name}${optional ? "?" : ""}(${where.join(", ")})`);
  return `${parts.join(" ")} within ${within}ms${overlap ? " with overlap" : ""}`;
}
