import { type ListDescriptor, listState } from "../collections.js";
import { frozen } from "../frozen.js";
import { checkOptions, type Duration, millisecondsOf } from "../options.js";
import type { StepScope } from "../scope.js";
import { groupKeyOf, hasNull, joinedKeys } from "./keys.js";
import { checked, type Moment, type Outlet } from "./outlet.js";
import { behindTheWatermark, type Keyed, type Port, post, Step } from "./step.js";

export interface Joined<L, R> {
  left: L;
  right: R;
}

export interface IntervalOptions<L, R> {
  /** The right record is at most this far from the left one, either way. */
  readonly within?: Duration;
  /** Or its time less the left one's is from the first to the second, both included. */
  readonly between?: readonly [from: Duration, to: Duration];
  /** What else a pair must meet. */
  on?(left: L, right: R): boolean;
}

export interface AsOfOptions {
  /** An older right record is no match, and is forgotten. */
  readonly within?: Duration;
}

type Buffered = readonly [time: number, record: unknown, isMatched: boolean];
const LEFTS = listState<Buffered>("lefts");
const RIGHTS = listState<Buffered>("rights");

/** Each pair of records with the same key and near times. With `keepsLeft`, a left record without any gets null. */
export function intervalJoin<L, R>(
  name: string,
  sides: Sides<L, R>,
  options: IntervalOptions<L, R>,
  keepsLeft: boolean,
): Outlet<Joined<L, R | null>> {
  const [left, right] = joinable(name, sides);
  const [from, to] = boundsOf(name, options);
  const on = options.on && checked(options.on, `the condition of step ${name}`);
  /** How long after its time a record can be matched no more. */
  const lifetimeIn = (list: ListDescriptor<Buffered>): number => (list === LEFTS ? to : -from) + 1;
  const unmatched = (record: unknown, at: Moment): void => {
    if (keepsLeft) step.outlet.push({ left: record as L, right: null }, at);
  };

  const step: Step<null, Joined<L, R | null>> = new Step(name, {
    kind: `${keepsLeft ? "left " : ""}interval join`,
    ...{
      from: [...left.from, ...right.from],
      single: left.single,
      keyField: left.keyField,
      needsTime: "joins by time",
    },
    start: () => null,
    onTimer(time, at, scope): void {
      for (const list of [LEFTS, RIGHTS]) {
        const buffer = scope.list(list);
        let first = buffer.at(0);
        for (; first && first[0] + lifetimeIn(list) <= time; first = buffer.at(0)) {
          buffer.shift();
          if (list === LEFTS && !first[2]) unmatched(first[1], at);
        }
        if (first) scope.setTimer(first[0] + lifetimeIn(list));
      }
    },
    closesAt: (last) => last + (keepsLeft ? to : 0) + 1,
  });

  function handle(own: ListDescriptor<Buffered>, record: unknown, at: Moment, scope: StepScope<null>): void {
    const isLeft = own === LEFTS;
    const others = scope.list(isLeft ? RIGHTS : LEFTS);
    const joins = !hasNull(groupKeyOf(scope.key));
    const latest = isLeft ? at.now + to : at.now - from;
    let isMatched = false;
    for (let index = 0; joins && index < others.length; index++) {
      const [time, other, wasMatched] = others.at(index) as Buffered;
      if (time > latest) break;
      const pair = (isLeft ? { left: record, right: other } : { left: other, right: record }) as Joined<L, R>;
      // After an upgrade that narrows the interval, some wait for longer than they match.
      if (time < latest - (to - from) || (on && !on(pair.left, pair.right))) continue;
      isMatched = true;
      if (keepsLeft && !isLeft && !wasMatched) others.set(index, [time, other, true]);
      step.outlet.push(pair, at);
    }
    if (joins && lifetimeIn(own) > 0) {
      const buffer = scope.list(own);
      if (buffer.length === 0) scope.setTimer(at.now + lifetimeIn(own));
      buffer.push([at.now, record, isMatched]);
    } else if (isLeft && !isMatched) unmatched(record, at);
  }

  step.add(sideOf<R, null>("right", right, (record, at, scope) => handle(RIGHTS, record, at, scope)));
  step.add(sideOf<L, null>("left", left, (record, at, scope) => handle(LEFTS, record, at, scope)));
  return step.outlet;
}

/** Each left record with the last right record of its key that is not after it. */
export function asOfJoin<L, R>(
  name: string,
  sides: Sides<L, R>,
  options: AsOfOptions,
  keepsLeft: boolean,
): Outlet<Joined<L, R | null>> {
  const [left, right] = joinable(name, sides);
  checkOptions(`step ${name}`, options, ["within"]);
  const within =
    options.within === undefined
      ? Number.POSITIVE_INFINITY
      : millisecondsOf(options.within, `within of step ${name}`, 0);
  type Latest = { readonly time: number; readonly record: R } | null;
  const step = new Step<Latest, Joined<L, R | null>>(name, {
    kind: `${keepsLeft ? "left " : ""}as-of join`,
    ...{
      from: [...left.from, ...right.from],
      single: left.single,
      keyField: left.keyField,
      needsTime: "joins by time",
    },
    start: () => null,
    onTimer(time, _, scope): void {
      const expiresAt = (scope.state?.time ?? time) + within + 1;
      if (expiresAt <= time) scope.clear();
      else if (Number.isFinite(expiresAt)) scope.setTimer(expiresAt);
    },
  });
  step.add(
    sideOf<R, Latest>("right", right, (record, at, scope) => {
      if (hasNull(groupKeyOf(scope.key))) return;
      if (scope.state === null && Number.isFinite(within)) scope.setTimer(at.now + within + 1);
      scope.state = { time: at.now, record: frozen(record) };
    }),
  );
  step.add(
    sideOf<L, Latest>("left", left, (record, at, scope) => {
      const latest = scope.state;
      const match = latest && latest.time + within >= at.now ? latest.record : null;
      if (match !== null || keepsLeft) step.outlet.push({ left: record, right: match }, at);
      if (!latest) scope.clear();
    }),
  );
  return step.outlet;
}

function sideOf<T, S>(name: string, side: Keyed<T>, handle: Port<T, T, S>["handle"]): Port<T, T, S> {
  return {
    name,
    from: side.from,
    isLate: behindTheWatermark,
    send: (value, at, channel) => post(channel, side.keyOf(value), value, at),
    handle,
  };
}

type Sides<L, R> = readonly [left: Keyed<L>, right: Keyed<R>];

/** The sides, held to keys that can match. */
export function joinable<L, R>(name: string, [left, right]: Sides<L, R>): Sides<L, R> {
  if (left.single !== right.single) throw new TypeError("both sides of a join need keyBy, or both all()");
  const checkedKey = joinedKeys(name);
  return [
    { ...left, keyOf: (record) => checkedKey(0, left.keyOf(record)) },
    { ...right, keyOf: (record) => checkedKey(1, right.keyOf(record)) },
  ];
}

function boundsOf(name: string, options: IntervalOptions<never, never> | undefined): [from: number, to: number] {
  checkOptions(`step ${name}`, options ?? {}, ["within", "between", "on"]);
  const { within, between } = options ?? {};
  if (within !== undefined && !between) {
    const reach = millisecondsOf(within, `within of step ${name}`, 0);
    return [-reach, reach];
  }
  const [from, to] = (between ?? []).map((bound) =>
    millisecondsOf(bound, `between of step ${name}`, Number.NEGATIVE_INFINITY),
  );
  if (within === undefined && from <= to) return [from, to];
  throw new TypeError(`step ${name} needs either within: "5s" or between: ["-5s", "10s"], the earlier first`);
}
