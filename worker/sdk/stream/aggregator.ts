import type { Aggregate } from "../aggregates.js";
import type { RecordShape } from "../fields.js";
import type { Place } from "../kept.js";

declare const resultType: unique symbol;

/** Computes an `R` from some records. Each method may change the accumulator that it is given first, and returns it. */
export interface Aggregator<R = unknown, A = unknown, I = unknown> {
  /** What its stored accumulators mean. */
  readonly kind: string;
  /** The field that it reads, if that was given by name. */
  readonly field?: string;
  /** Whether the order of `add`s can change the result. `byPlace`: only among records that have the same place. */
  readonly order: "any" | "byPlace" | "matters";
  /** What it needs of a record. Only that travels. */
  take(record: unknown): I;
  start(): A;
  add(into: A, input: I, place: Place): A;
  /** `later` is left as it is, and shares nothing that changes with the result. */
  merge?(into: A, later: A): A;
  /** It shares nothing that changes with the accumulator. */
  result(of: A): R;
  /** The same for a stream whose values can be taken back. */
  retracting?(): Retracting<R>;
  sieve?(): Sieve<I>;
  /** Undefined unless the runtime can compute it on the columns of such records. */
  onColumns?(type: RecordShape): ColumnForm<A> | undefined;
  readonly [resultType]?: R;
}

export interface Retracting<R = unknown, A = unknown, I = unknown> extends Aggregator<R, A, I> {
  remove(from: A, input: I): A;
}

export interface Sieve<I> {
  /** False if the inputs that have passed keep this one out of the result, whatever else comes. */
  passes(input: I): boolean;
}

export interface ColumnForm<A> {
  readonly declared: readonly Aggregate[];
  /** Of their results, which begin at `partial[at]`. */
  accumulatorOf(partial: readonly unknown[], at: number): A;
}

export type Aggregators = Readonly<Record<string, Aggregator>>;
export type Results<D> = {
  -readonly [Name in keyof D]: D[Name] extends { readonly [resultType]?: infer R } ? R : never;
};

type Fields = Record<string, unknown>;
const RESERVED = ["key", "window", "closed", "__proto__"];

/** Several aggregators as one, whose result has a field for each. */
export class AggregatorSet {
  readonly kind: string;
  readonly order: Aggregator["order"];
  /** By aggregate, the field that it reads by name. */
  readonly fields: Readonly<Record<string, string>>;
  private readonly names: readonly string[];
  private readonly parts: readonly Aggregator[];

  constructor(
    private readonly step: string,
    declared: Aggregators,
  ) {
    // By name, so that stored accumulators do not depend on the order in the code.
    this.names = Object.keys(declared ?? {}).sort();
    this.parts = this.names.map((name) => declared[name]);
    const wrong = this.names.find((name) => typeof declared[name]?.take !== "function");
    if (this.names.length === 0 || wrong !== undefined)
      throw new TypeError(`step ${step} needs aggregates by name, as in (of) => ({ trades: of.count() })`);
    const reserved = this.names.find((name) => RESERVED.includes(name));
    if (reserved)
      throw new TypeError(`step ${step} cannot name an aggregate ${reserved}, as its results have that field`);
    this.kind = this.names.map((name) => `${name}: ${declared[name].kind}`).join(", ");
    this.fields = Object.fromEntries(
      this.parts.flatMap(({ field }, index) => (field ? [[this.names[index], field]] : [])),
    );
    const orders = this.parts.map(({ order }) => order);
    this.order = orders.includes("matters") ? "matters" : orders.includes("byPlace") ? "byPlace" : "any";
  }

  /** Throws unless all can merge. */
  needsMerge(because: string): void {
    const name = this.names[this.parts.findIndex(({ merge }) => !merge)];
    if (name !== undefined) throw new TypeError(`aggregate ${name} of step ${this.step} needs a merge, ${because}`);
  }

  retracting(): AggregatorSet {
    const retracting = this.parts.map((part, index) => {
      if (part.retracting) return [this.names[index], part.retracting()];
      throw new TypeError(
        `aggregate ${this.names[index]} of step ${this.step} cannot take a value back, as an updating stream needs. ` +
          "Give a custom one a remove, and use top or bottom in place of first and last",
      );
    });
    return new AggregatorSet(this.step, Object.fromEntries(retracting));
  }

  onColumns(type: RecordShape): ColumnForm<unknown[]> | undefined {
    const forms = this.parts.flatMap((part) => part.onColumns?.(type) ?? []);
    if (forms.length < this.parts.length) return undefined;
    const starts = forms.map((_, index) => forms.slice(0, index).flatMap(({ declared }) => declared).length);
    return {
      declared: forms.flatMap(({ declared }) => declared),
      accumulatorOf: (partial) => forms.map((form, index) => form.accumulatorOf(partial, starts[index])),
    };
  }

  get hasSieve(): boolean {
    return this.parts.every(({ sieve }) => sieve);
  }

  sieve(): Sieve<readonly unknown[]> {
    const sieves = (this.parts as readonly Required<Aggregator>[]).map((part) => part.sieve());
    return { passes: (inputs) => sieves.some((sieve, index) => sieve.passes(inputs[index])) };
  }

  take(record: unknown): unknown[] {
    return this.parts.map((part) => part.take(record));
  }

  start(): unknown[] {
    return this.parts.map((part) => part.start());
  }

  add(into: unknown[], inputs: readonly unknown[], place: Place): unknown[] {
    const { parts } = this;
    for (let index = 0; index < parts.length; index++)
      into[index] = parts[index].add(into[index], inputs[index], place);
    return into;
  }

  /** `take` and `add` in one. */
  addRecord(into: unknown[], record: unknown, place: Place): unknown[] {
    const { parts } = this;
    for (let index = 0; index < parts.length; index++)
      into[index] = parts[index].add(into[index], parts[index].take(record), place);
    return into;
  }

  remove(from: unknown[], inputs: readonly unknown[]): unknown[] {
    const parts = this.parts as readonly Retracting[];
    for (let index = 0; index < parts.length; index++) from[index] = parts[index].remove(from[index], inputs[index]);
    return from;
  }

  merge(into: unknown[], later: readonly unknown[]): unknown[] {
    const parts = this.parts as readonly Required<Aggregator>[];
    for (let index = 0; index < parts.length; index++) into[index] = parts[index].merge(into[index], later[index]);
    return into;
  }

  /** Adds the results to `fields`. */
  result(of: readonly unknown[], fields: Fields): Fields {
    const { parts, names } = this;
    for (let index = 0; index < parts.length; index++) fields[names[index]] = parts[index].result(of[index]);
    return fields;
  }
}
