import { inspect } from "node:util";
import type { GraphBuilder } from "../graph-builder.js";
import { refusePromise } from "../options.js";
import { Sampler } from "../sampler.js";
import type { Key, StepScope } from "../scope.js";

/** Where and when a value is. Each stage has one, which it fills again for each record and timer. */
export class Moment {
  scope!: StepScope;
  /** The value's event time. For one that came behind the watermark, `scope.sendTime` is later. */
  now: number = Number.NEGATIVE_INFINITY;
  nanos = 0;
  /** With `now`, this makes it a `Place`. */
  rank = 0;
  /** These two order values of one time: its record's partition and offset, or the key that made it. */
  origin: Key = 0;
  offset = 0;
  /** Several steps may find one record late, and it is listed once. */
  isSetAside = false;
  /** Rises with each result of a step, which may become several values. */
  results = 0;

  /** What follows is the key's own result, made at this moment of the stage's time. */
  asResult(): this {
    this.results++;
    this.now = this.scope.sendTime;
    this.nanos = 0;
    this.origin = this.scope.key;
    this.offset = 0;
    this.isSetAside = false;
    return this;
  }
}

/** A method's type, so that an outlet of any values passes for one of unknown values. */
export type Push<T> = { push(value: T, at: Moment): void }["push"];

/** A stage, as the streams that come out of it know it. */
export interface Sender {
  readonly builder: GraphBuilder;
  readonly name: string;
  readonly isSource: boolean;
  readonly isTimed: boolean;
  readonly forgetsKeys?: boolean;
  /** The latest time of its values, if no input record is later than `time`. */
  lastAt(time: number, zone: string | undefined): number;
  /** A later step needs to hear when time passes a multiple of this. */
  needsGrain(grain: number): void;
}

/** The values at one point of a stage's code. Steps without state are plain calls from one outlet to the next. */
export class Outlet<T> {
  push: Push<T> = () => {};
  readers = 0;

  /** @param madeBy For the error if nothing reads it, which is a forgotten assignment. Without it, that is allowed. */
  constructor(
    readonly sender: Sender,
    public madeBy?: string,
  ) {
    sender.builder.finishers.push(() => {
      if (this.readers > 1) this.push = leavingUnchanged(this.push);
      if (this.madeBy === undefined || this.readers > 0) return;
      throw new TypeError(
        `the result of ${this.madeBy} is not used. Each call returns a new stream: go on from that, or end it with to()`,
      );
    });
  }

  listen(reader: Push<T>): void {
    const others = this.push;
    this.push =
      this.readers++ === 0
        ? reader
        : (value, at): void => {
            others(value, at);
            reader(value, at);
          };
  }
}

/** All readers get the same object, so one that changes it would change the others' results. */
function leavingUnchanged<T>(push: Push<T>): Push<T> {
  const sampler = new Sampler();
  return (value, at) => {
    const before = sampler.isDue() ? inspect(value, WHOLE) : undefined;
    push(value, at);
    if (before !== undefined && before !== inspect(value, WHOLE))
      throw new TypeError(
        "a function changed a record that several steps read. Make a new one, as in (trade) => ({ ...trade, size: 1 })",
      );
  };
}

const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null };

/** A stream has an outlet for each stream that was united into it. */
export type Outlets<T> = readonly Outlet<T>[];

/** The outlets of a step without state, which `connect` feeds. */
export function derive<T, U>(from: Outlets<T>, kind: string, connect: (next: Outlet<U>) => Push<T>): Outlets<U> {
  return from.map((outlet) => {
    const next = new Outlet<U>(outlet.sender, `${kind} after ${outlet.sender.name}`);
    outlet.listen(connect(next));
    return next;
  });
}

/** A user's function, held to what a stream can use. */
export function checked<A extends unknown[], R>(action: (...values: A) => R, what: string): (...values: A) => R {
  if (typeof action !== "function") throw new TypeError(`${what} needs a function`);
  const culprit = `the function in ${what}`;
  return (...values) => {
    const result = action(...values);
    if (result === undefined) throw new TypeError(`${culprit} returned nothing`);
    refusePromise(result, culprit);
    return result;
  };
}

/** The same for a test, where nothing is as good as false. */
export function checkedTest<T>(test: (value: T) => unknown, what: string): (value: T) => unknown {
  if (typeof test !== "function") throw new TypeError(`${what} needs a function`);
  return checked((value: T) => test(value) ?? false, what);
}

export function listOf<T>(results: Iterable<T>, what: string): Iterable<T> {
  if (typeof results === "object" && results !== null && Symbol.iterator in results) return results;
  throw new TypeError(`${what} must return a list of results`);
}
