/** What the tests of the steps share: seeded events, a run with restores, and the rules of lateness written plainly. */
import { expect } from "vitest";
import { Random } from "../../../../cli/generators/random.js";
import { TestDriver } from "../../../testing/index.js";
import { Decimal, field, pipeline, record } from "../../index.js";

const DISORDER = 40;
export const SEEDS = [1, 2, 3, 4, 5, 6];

export const Event = record({
  id: field.integer(),
  key: field.text(),
  n: field.integer(),
  price: field.decimal(),
  time: field.time(),
});

export interface Event {
  id: number;
  key: string;
  n: number;
  price: Decimal;
  time: number;
  /** Its partition's watermark when it came. */
  watermark: number;
  /** When it takes effect: at its time, or at that watermark if it came behind it. */
  stamp: number;
}

/** In the order of arrival. Many share a time, and some are further out of order than `DISORDER`. */
export function eventsOf(seed: number, count = 300, firstId = 0): Event[] {
  const random = new Random(seed);
  let [clock, highest] = [1000, Number.NEGATIVE_INFINITY];
  return Array.from({ length: count }, (_, index) => {
    clock += random.pick([0, 0, 1, 5, 10, 10, 20, random.chance(0.1) ? 400 : 3]);
    const time = clock - random.pick([0, 0, 0, 10, 30, random.integer(0, 40), random.integer(0, 200)]);
    const watermark = highest - DISORDER;
    highest = Math.max(highest, time);
    const [key, n, price] = [
      `k${random.skewed(5)}`,
      random.integer(-5, 9),
      new Decimal(random.integer(1, 500), random.integer(0, 2)),
    ];
    return { id: firstId + index, key, n, price, time, watermark, stamp: Math.max(time, watermark) };
  });
}

export const onTime = (events: Event[]): Event[] => events.filter(({ time, stamp }) => time === stamp);
export const inOrder = (events: Event[]): Event[] => events.toSorted((a, b) => a.stamp - b.stamp || a.id - b.id);
export const byTime = (events: Event[]): Event[] => events.toSorted((a, b) => a.time - b.time || a.id - b.id);

export function groupsOf<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const groups = new Map<unknown, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups.values()];
}

const Json = record({ json: field.json() });

/** Writes any result, so that a test need not declare its fields. */
export function write(stream, name = "out"): void {
  stream.map((result: unknown) => ({ json: JSON.stringify(result) })).to(name, Json);
}

export interface Run {
  readonly driver: TestDriver<Record<string, never>>;
  results(name?: string): ReturnType<typeof JSON.parse>[];
  /** The ids of the late records. */
  readonly late: number[];
}

/** Feeds the inputs in seeded turns, with restores and a seeded number of tasks, and holds the run to `check`. */
export async function run(seed: number, inputs: Record<string, Event[]>, describe, settings = {}): Promise<Run> {
  const random = new Random(seed);
  const job = pipeline((flow) => {
    describe(...Object.keys(inputs).map((name) => flow.stream(name, Event, { time: "time" })), flow);
  });
  const driver = new TestDriver(
    job,
    {},
    { time: { outOfOrderness: DISORDER, ...settings }, tasks: random.pick([1, 3]) },
  );
  const left = Object.entries(inputs).map(([name, events]) => ({ name, events: [...events] }));
  for (let open = left; open.length > 0; open = left.filter(({ events }) => events.length > 0)) {
    const { name, events } = random.pick(open);
    driver.push(name, ...events.splice(0, random.integer(1, 30)));
    if (random.chance(0.3)) await driver.crashAndRestore();
  }
  await driver.end().check();
  expect(driver.lines("rejected")).toEqual([]);
  return {
    driver,
    results: (name = "out") => driver.output<{ json: unknown }>(name).map(({ json }) => json),
    late: driver.output<{ raw: string }>("late").map(({ raw }) => JSON.parse(raw).id),
  };
}

/** The same values in any order, as JSON has them. */
export function expectSame(actual: unknown[], expected: unknown[]): void {
  const sorted = (value: unknown): unknown =>
    Array.isArray(value)
      ? value.map(sorted)
      : typeof value === "object" && value
        ? Object.fromEntries(
            Object.entries(value)
              .sort(([a], [b]) => (a < b ? -1 : 1))
              .map(([name, item]) => [name, sorted(item)]),
          )
        : value;
  const texts = (values: unknown[]): string[] =>
    values.map((value) => JSON.stringify(sorted(JSON.parse(JSON.stringify(value))))).sort();
  expect(expected.length).toBeGreaterThan(0);
  expect(texts(actual)).toEqual(texts(expected));
}

/** What is left once every change is applied. Only what is there can be taken back. */
export function applied(changes: { before?: unknown; after?: unknown }[]): ReturnType<typeof JSON.parse>[] {
  const held: string[] = [];
  for (const { before, after } of changes) {
    if (before !== undefined) {
      expect(held).toContain(JSON.stringify(before));
      held.splice(held.indexOf(JSON.stringify(before)), 1);
    }
    if (after !== undefined) held.push(JSON.stringify(after));
  }
  return held.map((text) => JSON.parse(text));
}

export function expectNoState({ driver }: Run): void {
  expect(driver.advanceTo(1e9).keyCount).toBe(0);
}

/** Sets of aggregates that take each of the ways through a step, each with its result computed plainly. */
export const AGGREGATES = {
  "on columns": {
    declare: (of) => ({
      count: of.count(),
      sum: of.sum("price"),
      total: of.sum("n"),
      mean: of.mean("price", 4),
      low: of.min("price"),
      high: of.max("n"),
      first: of.first("id"),
      last: of.last("price"),
    }),
    model(events: Event[]) {
      const sum = events.reduce((all, { price }) => all.plus(price), Decimal.ZERO);
      return {
        count: events.length,
        sum,
        total: events.reduce((all, { n }) => all + n, 0),
        mean: sum.dividedBy(Decimal.of(events.length), 4),
        low: events.map(({ price }) => price).reduce(Decimal.min),
        high: Math.max(...events.map(({ n }) => n)),
        first: byTime(events)[0].id,
        last: byTime(events).at(-1)?.price,
      };
    },
  },
  combined: {
    declare: (of) => ({
      odd: of.count(({ n }) => n % 2 !== 0),
      kinds: of.distinctCount("n"),
      mean: of.mean(({ n }) => n / 4),
      best: of.top(2, "n"),
      worst: of.bottom(1, ({ n }) => [n], { ties: true }),
    }),
    model(events: Event[]) {
      const bare = byTime(events).map(({ watermark: _, stamp: __, ...event }) => event);
      const least = Math.min(...events.map(({ n }) => n));
      return {
        odd: events.filter(({ n }) => n % 2 !== 0).length,
        kinds: new Set(events.map(({ n }) => n)).size,
        mean: events.reduce((all, { n }) => all + n / 4, 0) / events.length,
        best: bare.toSorted((a, b) => b.n - a.n).slice(0, 2),
        worst: bare.filter(({ n }) => n === least),
      };
    },
  },
  sorted: {
    declare: (of) => ({
      ids: of.list("id"),
      // It changes and returns its arguments, as a user's may.
      own: of.custom({
        start: () => [],
        add: (ids, { id }) => [...ids, id],
        merge: (earlier, later) => (earlier.length === 0 ? later : Object.assign(earlier, [...earlier, ...later])),
        result: (ids) => ids.sort((a, b) => a - b),
      }),
    }),
    model: (events: Event[]) => ({
      ids: byTime(events).map(({ id }) => id),
      own: events.map(({ id }) => id).sort((a, b) => a - b),
    }),
  },
};
