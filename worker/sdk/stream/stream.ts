/** The methods that users call. Each kind of stream leads to the others, so they stand together, and steps do the work. */
import type { FieldOf } from "../aggregates.js";
import type { RecordType } from "../fields.js";
import { KafkaLabel } from "../kafka-fields.js";
import type { Lookup } from "../lookup.js";
import { checkOptions, type Duration } from "../options.js";
import type { Output, OutputOptions } from "../outputs.js";
import { type AggregatesOf, aggregatesOf, type Score } from "./aggregates-of.js";
import { AggregatorSet, type Aggregators, type Results } from "./aggregator.js";
import { type Change, pushChange, upserting } from "./changes.js";
import { type CountWindowOptions, countWindows } from "./count-windows.js";
import { type DistinctOptions, distinct } from "./distinct.js";
import { type AsOfOptions, asOfJoin, type IntervalOptions, intervalJoin, type Joined, joinable } from "./joins.js";
import { type GroupKey, hasNull, storedKey } from "./keys.js";
import { type Answered, lookUp } from "./lookups.js";
import { checked, checkedTest, derive, listOf, Outlet, type Outlets } from "./outlet.js";
import { type ProcessOptions, process } from "./process.js";
import { byRank, type KeyedChanges, type Ranked, type RunningOptions, runningAggregate } from "./running.js";
import type { SourceStage } from "./source.js";
import type { Keyed } from "./step.js";
import { type Rows, Table, type TableKey } from "./tables.js";
import { type Selector, selecting } from "./values.js";
import type { WindowSettings } from "./window-input.js";
import {
  sessionWindows,
  slidingWindows,
  type UpdateOptions,
  updateSettings,
  type WindowKind,
  type WindowOptions,
} from "./window-kinds.js";
import type { Window } from "./window-results.js";

/** Lets a method ask that a stream's records fit a type. */
interface Carrying<T> {
  readonly record?: T;
}

type Declare<T, D> = (of: AggregatesOf<T>) => D;
export type Aggregated<K, D> = { key: K } & Results<D>;
export type WindowResult<K, D> = Aggregated<K, D> & { window: Window };

/** Records that follow one another. Each method gives a new stream, and a stream may be read any number of times. */
export class Stream<T> {
  /** Only for the type checker. */
  declare readonly record?: T;

  constructor(private readonly from: Outlets<T>) {}

  map<U>(action: (record: T) => U): Stream<U> {
    const apply = checked(action, "map");
    return new Stream(derive(this.from, "map", (next) => (record, at) => next.push(apply(record), at)));
  }

  filter<U extends T>(test: (record: T) => record is U): Stream<U>;
  filter(test: (record: T) => boolean): Stream<T>;
  filter(test: (record: T) => boolean): Stream<T> {
    const keeps = checkedTest(test, "filter");
    return new Stream(
      derive<T, T>(this.from, "filter", (next) => (record, at) => {
        if (keeps(record)) next.push(record, at);
      }),
    );
  }

  flatMap<U>(action: (record: T) => Iterable<U>): Stream<U> {
    const apply = checked(action, "flatMap");
    return new Stream(
      derive<T, U>(this.from, "flatMap", (next) => (record, at) => {
        for (const result of listOf(apply(record), "the function in flatMap")) next.push(result, at);
      }),
    );
  }

  /** Among records of equal time from different inputs or steps, this stream's come first, then the others' in their order. */
  union<U>(...others: Stream<U>[]): Stream<T | U> {
    return new Stream([...this.from, ...others.flatMap((other) => other.from)] as Outlets<T | U>);
  }

  /** A record goes to the first branch whose test it meets, or else to `rest`. */
  branch<Name extends string>(tests: Record<Name, (record: T) => boolean>): Record<Name | "rest", Stream<T>> {
    const names = [...Object.keys(tests), "rest"] as Name[];
    const meets = names.map((name) => checkedTest(tests[name] ?? (() => true), `branch ${name}`));
    const outlets = names.map(() => this.from.map(({ sender }) => new Outlet<T>(sender)));
    for (const [index, outlet] of this.from.entries())
      outlet.listen((record, at) => outlets[meets.findIndex((test) => test(record))]?.[index].push(record, at));
    return Object.fromEntries(names.map((name, index) => [name, new Stream(outlets[index])])) as Record<
      Name | "rest",
      Stream<T>
    >;
  }

  keyBy<Name extends FieldOf<T, GroupKey>>(field: Name): KeyedStream<T[Name], T>;
  keyBy<const K extends GroupKey>(key: (record: T) => K): KeyedStream<K, T>;
  keyBy<K>(key: unknown): KeyedStream<K, T> {
    return new KeyedStream({ from: this.from, ...keying<T>(key) });
  }

  /** All records under one key, in one task. */
  all(): KeyedStream<"", T> {
    return new KeyedStream({ from: this.from, ...ONE_KEY });
  }

  /** Asks an HTTP service about each record. */
  lookup<A>(name: string, service: Lookup<T, A>): Stream<Answered<T, A>> {
    return new Stream([lookUp(name, this.from, service)]);
  }

  /** For a small table, such as one of rules, that each record is held against. */
  withBroadcast<R, KeyField, U>(
    name: string,
    table: Table<R, KeyField>,
    action: (record: T, rows: Rows<TableKey<R, KeyField>, R>) => Iterable<U>,
  ): Stream<U> {
    return new Stream([table.broadcastTo(name, this.from, action)]);
  }

  /** Writes the records to a new output, or to one that was declared before. */
  to<O>(this: Carrying<NoInfer<O>>, name: string, type: RecordType<O>, options?: OutputOptions<O>): void;
  to<O>(this: Carrying<NoInfer<O>>, output: Output<O>): void;
  to(target: string | Output<T>, type?: RecordType<T>, options: OutputOptions<T> = {}): void {
    const output = outputOf(this.from, target, type, options);
    for (const outlet of this.from) outlet.listen((record, { scope }) => scope.emit(output, record));
  }

  /** Writes a tombstone for each record, which needs only the fields that the output's key is made of. */
  deleteFrom<O>(this: Carrying<Partial<NoInfer<O>>>, output: Output<O>): void;
  deleteFrom(output: Output<T>): void {
    if (!output.key) throw new TypeError(`output ${output.name} needs a key for its tombstones`);
    for (const outlet of this.from) outlet.listen((record, { scope }) => scope.delete(output, record));
  }
}

/** An input's records. */
export class InputStream<T> extends Stream<T> {
  constructor(private readonly source: SourceStage<T>) {
    super([source.records]);
  }

  /** The Kafka keys of its records without a value, which the stream itself leaves out. */
  tombstones(): Stream<{ key: string | null }> {
    this.source.records.madeBy = undefined;
    return new Stream([this.source.tombstones([])]).map((tombstone) => ({ key: tombstone[KafkaLabel.tombstone] }));
  }
}

/** A stream whose records are grouped by a key `K`. A step with state is given a name, under which that is stored. */
export class KeyedStream<K, T> {
  constructor(private readonly keyed: Keyed<T>) {}

  tumbling(size: Duration, options: WindowOptions = {}): Windowed<K, T> {
    return this.sliding(size, size, options);
  }

  sliding(size: Duration, slide: Duration, options: WindowOptions = {}): Windowed<K, T> {
    return new Windowed(this.keyed, slidingWindows(size, slide, options), KeyedStream.keyedOf);
  }

  /** A session ends once its key has had no record for `gap`. */
  sessions(gap: Duration): Windowed<K, T> {
    return new Windowed(this.keyed, sessionWindows(gap), KeyedStream.keyedOf);
  }

  /** Windows of `size` records. */
  counted(size: number, options: CountWindowOptions = {}): Pick<Windowed<K, T>, "aggregate"> {
    return {
      aggregate: <D extends Aggregators>(name: string, declare: Declare<T, D>) =>
        new Stream([countWindows(name, this.keyed, setOf(name, declare), size, options) as Outlet<WindowResult<K, D>>]),
    };
  }

  /** Each key's result over all its records so far. */
  aggregate<D extends Aggregators>(
    name: string,
    declare: Declare<T, D>,
    options: RunningOptions = {},
  ): Changes<Aggregated<K, D>> {
    return this.asChanges().aggregate(name, declare, options);
  }

  /** Each key's records with the highest scores so far, as a result for each rank. */
  top(
    name: string,
    count: number,
    by: Selector<T, Score>,
    options: Pick<RunningOptions, "sorted"> = {},
  ): Changes<Ranked<K, T>> {
    return this.asChanges().top(name, count, by, options);
  }

  distinct(name: string, options: DistinctOptions): Stream<T> {
    return new Stream([distinct(name, this.keyed, options)]);
  }

  /** With a table's row, or with each record of another stream whose time is near. */
  join<R, KeyField>(name: string, table: Table<R, KeyField> & Fitting<K, TableKey<R, KeyField>>): Stream<Joined<T, R>>;
  join<OtherKey, R>(
    name: string,
    other: KeyedStream<OtherKey, R> & Fitting<K, OtherKey>,
    options: IntervalOptions<T, R>,
  ): Stream<Joined<T, R>>;
  join(name: string, other: Joinable, options?: IntervalOptions<T, unknown>): Stream<Joined<T, unknown>> {
    return this.joined(name, other, options, false);
  }

  /** The same, and a record without a match comes with null. */
  leftJoin<R, KeyField>(
    name: string,
    table: Table<R, KeyField> & Fitting<K, TableKey<R, KeyField>>,
  ): Stream<Joined<T, R | null>>;
  leftJoin<OtherKey, R>(
    name: string,
    other: KeyedStream<OtherKey, R> & Fitting<K, OtherKey>,
    options: IntervalOptions<T, R>,
  ): Stream<Joined<T, R | null>>;
  leftJoin(name: string, other: Joinable, options?: IntervalOptions<T, unknown>): Stream<Joined<T, unknown>> {
    return this.joined(name, other, options, true);
  }

  /** With the other stream's last record at or before its time. */
  asOfJoin<OtherKey, R>(
    name: string,
    other: KeyedStream<OtherKey, R> & Fitting<K, OtherKey>,
    options: AsOfOptions = {},
  ): Stream<Joined<T, R>> {
    return new Stream([
      asOfJoin(name, [this.keyed, KeyedStream.keyedOf(other)], options, false) as Outlet<Joined<T, R>>,
    ]);
  }

  leftAsOfJoin<OtherKey, R>(
    name: string,
    other: KeyedStream<OtherKey, R> & Fitting<K, OtherKey>,
    options: AsOfOptions = {},
  ): Stream<Joined<T, R | null>> {
    return new Stream([asOfJoin(name, [this.keyed, KeyedStream.keyedOf<OtherKey, R>(other)], options, true)]);
  }

  /** Logic of your own, with state and timers for each key. */
  process<S, Out = never>(name: string, options: ProcessOptions<T, K, S, Out>): Stream<Out> {
    return new Stream([process(name, this.keyed, options)]);
  }

  private static keyedOf<OtherKey, R>(other: KeyedStream<OtherKey, R>): Keyed<R> {
    if (other instanceof KeyedStream) return other.keyed;
    throw new TypeError("a join takes a name and then the other side, which needs keyBy");
  }

  private joined(
    name: string,
    other: Joinable,
    options: IntervalOptions<T, unknown> | undefined,
    keepsLeft: boolean,
  ): Stream<Joined<T, unknown>> {
    if (other instanceof Table) return new Stream([other.joinedTo(name, this.keyed, keepsLeft)]);
    return new Stream([intervalJoin(name, [this.keyed, KeyedStream.keyedOf(other)], options ?? {}, keepsLeft)]);
  }

  private asChanges(): GroupedChanges<K, T> {
    const from = derive<T, Change<T>>(
      this.keyed.from,
      "keyBy",
      (next) => (after, at) => next.push({ before: undefined, after }, at),
    );
    return new GroupedChanges({ ...this.keyed, from }, false);
  }
}

type Joinable = Table<unknown, unknown> | KeyedStream<unknown, unknown>;

/** Text never equals a number, so a join by such keys would find nothing. */
type Fitting<A, B> = [Loose<A> & Loose<B>] extends [never]
  ? { "the keys of both sides must have the same type": never }
  : Loose<A> extends Loose<B>
    ? unknown
    : Loose<B> extends Loose<A>
      ? unknown
      : { "the keys of both sides must have the same type": never };
type Loose<K> = K extends string
  ? string
  : K extends number | bigint
    ? number
    : K extends readonly unknown[]
      ? { readonly [Index in keyof K]: Loose<K[Index]> }
      : K extends null
        ? never
        : K;

/** A keyed stream with windows. Each gives one result, when it closes. */
export class Windowed<K, T> {
  constructor(
    private readonly keyed: Keyed<T>,
    private readonly kind: WindowKind,
    private readonly keyedOf: <OtherKey, R>(other: KeyedStream<OtherKey, R>) => Keyed<R>,
    private readonly late?: Outlets<T>,
  ) {}

  /** Hands the records that come too late to `handle` as a stream, in place of the output `late`. */
  onLate(handle: (late: Stream<T>) => void): Windowed<K, T> {
    const late = this.keyed.from.map(({ sender }) => new Outlet<T>(sender, "onLate"));
    handle(new Stream(late));
    return new Windowed(this.keyed, this.kind, this.keyedOf, late);
  }

  aggregate<D extends Aggregators>(name: string, declare: Declare<T, D>): Stream<WindowResult<K, D>> {
    return new Stream([this.step(name, declare, { updates: false, allowedLateness: 0 })]);
  }

  /** Lets a window give results before it closes, and correct them afterwards. */
  updating(options: UpdateOptions): UpdatingWindows<K, T> {
    const settings = updateSettings(options);
    return { aggregate: (name, declare) => new Changes([this.step(name, declare, settings)]) };
  }

  /** The records that both streams have for each key and window. */
  coGroup<OtherKey, R>(
    name: string,
    other: KeyedStream<OtherKey, R> & Fitting<K, OtherKey>,
  ): Stream<{ key: K; window: Window; left: T[]; right: R[] }> {
    type Side = readonly [isLeft: boolean, record: unknown];
    const [left, right] = joinable(name, [this.keyed, this.keyedOf<OtherKey, R>(other)]);
    if (this.late) throw new TypeError(`step ${name} reads two streams, so its late records go to the output late`);
    const tagged = <V>({ from }: Keyed<V>, isLeft: boolean): Outlets<Side> =>
      derive(from, "keyBy", (next) => (record, at) => next.push([isLeft, record], at));
    const from = [...tagged(left, true), ...tagged(right, false)];
    const keyOf = ([isLeft, record]: Side) => (isLeft ? left.keyOf(record as T) : right.keyOf(record as R));
    const both = new Windowed<K, Side>({ ...left, from, keyOf }, this.kind, this.keyedOf);
    return both
      .aggregate(name, (of) => ({ sides: of.list() }))
      .map(({ key, window, sides }) => {
        const only = <V>(side: boolean): V[] =>
          sides.filter(([isLeft]) => isLeft === side).map(([, record]) => record as V);
        return { key, window, left: only<T>(true), right: only<R>(false) };
      });
  }

  /** Each pair of records with the same key and window. */
  join<OtherKey, R>(
    name: string,
    other: KeyedStream<OtherKey, R> & Fitting<K, OtherKey>,
  ): Stream<Joined<T, R> & { window: Window }> {
    return this.coGroup<OtherKey, R>(name, other).flatMap(({ key, window, left: lefts, right: rights }) =>
      hasNull(key) ? [] : lefts.flatMap((left) => rights.map((right) => ({ window, left, right }))),
    );
  }

  leftJoin<OtherKey, R>(
    name: string,
    other: KeyedStream<OtherKey, R> & Fitting<K, OtherKey>,
  ): Stream<Joined<T, R | null> & { window: Window }> {
    return this.coGroup<OtherKey, R>(name, other).flatMap(({ key, window, left: lefts, right: rights }) => {
      const matches: (R | null)[] = hasNull(key) || rights.length === 0 ? [null] : rights;
      return lefts.flatMap((left) => matches.map((right) => ({ window, left, right })));
    });
  }

  private step<Out>(name: string, declare: Declare<T, Aggregators>, settings: WindowSettings<never>): Outlet<Out> {
    return this.kind(name, this.keyed, setOf(name, declare), { ...settings, late: this.late }) as Outlet<Out>;
  }
}

export interface UpdatingWindows<K, T> {
  /** A result is `closed` once time has passed its window. */
  aggregate<D extends Aggregators>(
    name: string,
    declare: Declare<T, D>,
  ): Changes<WindowResult<K, D> & { closed: boolean }>;
}

/** Results that are replaced or taken back as records come. */
export class Changes<T> {
  /** Only for the type checker. */
  declare readonly record?: T;

  constructor(private readonly from: Outlets<Change<T>>) {}

  map<U>(action: (result: T) => U): Changes<U> {
    return this.converted("map", checked(action, "map"));
  }

  /** A result that stops meeting the test is taken back. */
  filter<U extends T>(test: (result: T) => result is U): Changes<U>;
  filter(test: (result: T) => boolean): Changes<T>;
  filter(test: (result: T) => boolean): Changes<T> {
    const keeps = checkedTest(test, "filter");
    return this.converted("filter", (result) => (keeps(result) ? result : undefined));
  }

  keyBy<Name extends FieldOf<T, GroupKey>>(field: Name): GroupedChanges<T[Name], T>;
  keyBy<const K extends GroupKey>(key: (result: T) => K): GroupedChanges<K, T>;
  keyBy<K>(key: unknown): GroupedChanges<K, T> {
    return new GroupedChanges({ from: this.from, ...keying<T>(key) }, true);
  }

  all(): GroupedChanges<"", T> {
    return new GroupedChanges({ from: this.from, ...ONE_KEY }, true);
  }

  /** Each change as a record. */
  toStream(): Stream<Change<T>> {
    return new Stream(this.from);
  }

  /** Writes each new result, and a tombstone for one that is gone. The output's key tells which result is replaced. */
  to<O>(this: Carrying<NoInfer<O>>, name: string, type: RecordType<O>, options?: OutputOptions<O>): void;
  to<O>(this: Carrying<NoInfer<O>>, output: Output<O>): void;
  to(target: string | Output<T>, type?: RecordType<T>, options: OutputOptions<T> = {}): void {
    const output = outputOf(this.from, target, type, options);
    const { key } = output;
    if (!key)
      throw new TypeError(
        `output ${output.name} gets updates, so it needs a key, as in { key: (result) => result.id }`,
      );
    for (const outlet of this.from) outlet.listen(upserting(output, key));
  }

  private converted<U>(kind: string, convert: (result: T) => U | undefined): Changes<U> {
    const apply = (result: T | undefined): U | undefined => (result === undefined ? undefined : convert(result));
    return new Changes(
      derive<Change<T>, Change<U>>(
        this.from,
        kind,
        (next) => (change, at) => pushChange(next, apply(change.before), apply(change.after), at),
      ),
    );
  }
}

/** Results that are grouped anew. A result that is replaced leaves the aggregates that it was in. */
export class GroupedChanges<K, T> {
  constructor(
    private readonly keyed: KeyedChanges<T>,
    private readonly retracts: boolean,
  ) {}

  aggregate<D extends Aggregators>(
    name: string,
    declare: Declare<T, D>,
    options: Pick<RunningOptions, "sorted"> = {},
  ): Changes<Aggregated<K, D>> {
    return new Changes([this.step<Aggregated<K, D>>(name, declare, options)]);
  }

  top(
    name: string,
    count: number,
    by: Selector<T, Score>,
    options: Pick<RunningOptions, "sorted"> = {},
  ): Changes<Ranked<K, T>> {
    // After a ttl, a key's old lower ranks would stand beside its new first one.
    checkOptions(`step ${name}`, options, ["sorted"]);
    return new Changes(
      byRank([this.step<{ key: K; best: T[] }>(name, (of) => ({ best: of.top(count, by) }), options)]),
    );
  }

  private step<Out>(name: string, declare: Declare<T, Aggregators>, options: RunningOptions): Outlet<Change<Out>> {
    return runningAggregate(name, this.keyed, setOf(name, declare), this.retracts, options) as Outlet<Change<Out>>;
  }
}

const ONE_KEY = { keyOf: (): string => "", single: true };

function keying<T>(key: unknown): Omit<Keyed<T>, "from"> {
  const select = selecting(key, "keyBy");
  return {
    keyOf: (record) => storedKey(select(record)),
    keyField: typeof key === "string" ? key : undefined,
    single: false,
  };
}

function setOf<T>(name: string, declare: Declare<T, Aggregators>): AggregatorSet {
  if (typeof declare === "function") return new AggregatorSet(name, declare(aggregatesOf()));
  throw new TypeError(
    'aggregate takes a name and a function, as in aggregate("counts", (of) => ({ trades: of.count() }))',
  );
}

function outputOf<T>(
  from: Outlets<unknown>,
  target: string | Output<T>,
  type: RecordType<T> | undefined,
  options: OutputOptions<T>,
): Output<T> {
  return typeof target === "string" ? from[0].sender.builder.addOutput(target, type as RecordType<T>, options) : target;
}
