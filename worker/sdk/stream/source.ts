import type { FieldOf } from "../aggregates.js";
import type { Instant, RecordType } from "../fields.js";
import type { Fold, Input, Subscription } from "../graph.js";
import type { GraphBuilder } from "../graph-builder.js";
import { addInput, type InputDeclaration } from "../inputs.js";
import { isTombstone, type Tombstone } from "../kafka-fields.js";
import { checkOptions } from "../options.js";
import type { Scope, StepScope } from "../scope.js";
import { greatestCommonDivisor } from "../time.js";
import { Moment, Outlet, type Sender } from "./outlet.js";

export interface StreamOptions<T> {
  /** The event time: a field's name, or a function. A record that has none is a bad one. */
  readonly time?: FieldOf<T, number | Instant> | ((record: T) => number | Instant | null | undefined);
  /** Returns the reason if the record is bad. */
  check?(record: T): string | undefined;
}

/** Time moves in steps no longer than this, which every time zone's offset is a multiple of. */
const LONGEST_GRAIN = 60_000;

type Mutable<T> = { -readonly [Name in keyof T]: T[Name] };

/**
 * The stage that reads an input, and runs the steps without state that follow it. It is there whatever those are, so
 * an upgrade that adds a step keeps the input's position.
 */
export class SourceStage<T> implements Sender {
  readonly isSource = true;
  readonly isTimed: boolean;
  readonly records: Outlet<T>;
  readonly input: Mutable<Input<T>>;
  /** What its one reader would do with whole runs of records. */
  fold: Omit<Fold, "pane"> | undefined;
  private tombstoneOutlet: Outlet<Tombstone & Partial<T>> | undefined;
  private grain = LONGEST_GRAIN;
  private readonly at = new Moment();

  constructor(
    readonly builder: GraphBuilder,
    readonly name: string,
    type: RecordType<T>,
    options: StreamOptions<T>,
    kind: "stream" | "table" = "stream",
  ) {
    checkOptions(`${kind} ${name}`, options, ["time", "check"]);
    this.isTimed = options.time !== undefined;
    const table = kind === "table" && !this.isTimed;
    this.input = addInput(builder, name, type, { ...options, table } as InputDeclaration<T>);
    this.input.takesLate = true;
    this.records = new Outlet(this, `${kind} ${name}`);
    const subscriptions = builder.addStage(name, {
      keyless: true,
      expiresResults: true,
      description: kind,
      start: () => null,
    });
    builder.finishers.push(() => subscriptions.push(this.subscription()));
  }

  /** `key` names the fields that their Kafka keys hold. */
  tombstones(key: readonly string[]): Outlet<Tombstone & Partial<T>> {
    this.input.tombstones = key;
    this.tombstoneOutlet ??= new Outlet(this);
    return this.tombstoneOutlet;
  }

  lastAt(time: number): number {
    return time;
  }

  needsGrain(grain: number): void {
    this.grain = greatestCommonDivisor(this.grain, grain);
  }

  private subscription(): Subscription {
    const { input, records, tombstoneOutlet, grain } = this;
    input.grain = grain;
    const handle = (record: unknown, scope: Scope<string, unknown>): void => {
      const at = this.enter(scope as StepScope);
      if (tombstoneOutlet && isTombstone(record as object)) tombstoneOutlet.push(record as Tombstone & Partial<T>, at);
      else records.push(record as T, at);
    };
    const folds = this.fold && records.readers === 1 && input.timeField !== undefined && !tombstoneOutlet;
    const fold = folds ? { ...(this.fold as Fold), pane: grain } : undefined;
    return { source: input, handler: { sorted: false, handle, fold } };
  }

  private enter(scope: StepScope): Moment {
    const { at } = this;
    at.scope = scope;
    at.now = scope.now;
    at.nanos = scope.nanos;
    at.rank = scope.rank;
    at.origin = scope.partition;
    at.offset = scope.offset;
    at.isSetAside = false;
    return at;
  }
}
