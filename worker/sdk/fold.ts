import { type Aggregates, type FieldOf, KEY_KINDS, shapeOf } from "./aggregates.js";
import type { Fold, Handler, Input, StageOptions } from "./graph.js";
import type { Key, Scope } from "./scope.js";
import { windowEnd, windowStart } from "./time.js";

export type FoldScope<K extends Key, S> = Pick<Scope<K, S>, "key" | "setTimer" | "windowZone"> & { readonly state: S };

export interface FoldOptions<T, K extends Key, S, V> {
  readonly key: FieldOf<T, K>;
  readonly aggregates: Aggregates<T, V>;
  /** No window's edge cuts a stretch of this many milliseconds. It divides the input's grain, and is that by default. */
  readonly pane?: number;
  /**
   * Where the key's records of the pane that starts at `time` are gathered, or undefined to drop them. It is called once
   * for any number of records, so a second call must change nothing. Its timers are at the grain's end or later.
   */
  into(time: number, scope: FoldScope<K, S>): V | undefined;
}

/** A handler for one record at a time, with what the runtime needs to do the same for many at once. */
export function foldHandler<T, K extends Key, S, V>(
  input: Input<T>,
  { clock, single }: StageOptions<K, S>,
  options: FoldOptions<T, K, S, V>,
): Handler<T, K, S> & { readonly fold: Fold } {
  const { name, grain = 1, timeField } = input;
  const { key, aggregates, into, pane = Number(grain) } = options;
  const user = `the fold of ${name}`;
  if (timeField === undefined || grain === "none") {
    throw new TypeError(`${user} needs an input with a grain whose time is a field's name, as in time: "timestamp"`);
  }
  if (clock || single) throw new TypeError(`${user} needs a stage with keys and without a clock`);
  if (!Number.isSafeInteger(pane) || pane < 1 || grain % pane !== 0) {
    throw new RangeError(`${user} needs a pane that divides the grain, ${grain}, not ${pane}`);
  }
  shapeOf(input.type, key, KEY_KINDS, `the key of ${user}`);

  const view = new PaneView<K, S>(user, grain);
  const gathered = (scope: Scope<K, S>): V | undefined =>
    into(windowStart(scope.now, pane, scope.windowZone), view.of(scope));
  return {
    key: (record) => record[key] as K,
    sorted: false,
    handle(record, scope): void {
      const results = gathered(scope);
      if (results !== undefined) aggregates.add(results, record, scope);
    },
    fold: {
      key,
      pane,
      declared: aggregates.declared,
      handle(partial, scope): void {
        const results = gathered(scope as Scope<K, S>);
        if (results !== undefined) aggregates.merge(results, partial);
      },
    },
  };
}

/** Leaves out all that would show how many records were gathered at once. */
class PaneView<K extends Key, S> implements FoldScope<K, S> {
  private scope!: Scope<K, S>;

  constructor(
    private readonly user: string,
    private readonly grain: number,
  ) {}

  of(scope: Scope<K, S>): this {
    this.scope = scope;
    return this;
  }

  get key(): K {
    return this.scope.key;
  }

  get windowZone(): string | undefined {
    return this.scope.windowZone;
  }

  get state(): S {
    return this.scope.state;
  }

  setTimer(time: number): void {
    const end = windowEnd(this.scope.now, this.grain, this.windowZone);
    if (time < end) {
      throw new RangeError(
        `${this.user} set a timer at ${time}, before its grain ends at ${end}. Use a grain that divides the windows`,
      );
    }
    this.scope.setTimer(time);
  }
}
