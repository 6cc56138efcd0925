import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { Decimal, RowQueue } from "../../sdk/index.js";
import { decodeValue, encodeValue } from "./codec.js";
import { KeyedState, type StateCapture } from "./keyed-state.js";

test("the codec gives back exactly what it was given", () => {
  const shared = { n: 1 };
  const value = {
    numbers: [0, -0, -1, 0.1, Number.NaN, -Infinity, Number.MAX_SAFE_INTEGER, 2 ** 60, -(2n ** 70n)],
    texts: ["", "é😀", "\ud800"],
    tricky: JSON.parse('{"__proto__": {"a": 1}}'),
    others: [
      null,
      undefined,
      true,
      new Set([1]),
      new Map([[2n, Decimal.of("1e-30")]]),
      new Float64Array([1.5]),
      new Uint8Array([7]),
    ],
    twice: [shared, shared],
  };
  const copy: any = decodeValue(encodeValue(value));
  expect(copy).toStrictEqual(value);
  expect(Object.keys(copy.tricky)).toEqual(["__proto__"]);
  expect(copy.twice[0]).toBe(copy.twice[1]);
  expect(() => encodeValue({ at: new Date() })).toThrow("state cannot hold a Date");
});

class Store {
  readonly segments = new Map<number, Buffer>();
  uploaded = 0;

  /** `meanwhile` runs between the capture's turns. */
  save(capture: StateCapture, meanwhile = () => {}): void {
    meanwhile();
    for (let finished = capture.next(); finished; finished = capture.next()) {
      for (const { number, bytes } of finished) {
        this.segments.set(number, Buffer.from(bytes));
        this.uploaded += bytes.length;
      }
      meanwhile();
    }
    const kept = capture.segments();
    for (const number of this.segments.keys()) if (!kept.includes(number)) this.segments.delete(number);
  }

  load(): KeyedState {
    const state = new KeyedState();
    state.load([...this.segments].map(([number, bytes]) => ({ number, bytes })));
    return state;
  }

  get size(): number {
    return [...this.segments.values()].reduce((sum, bytes) => sum + bytes.length, 0);
  }
}

const rowsOf = (queue: RowQueue) => Array.from({ length: queue.length }, (_, row) => queue.number(row, 0));

test.each([1, 2, 3, 4, 5, 6])("a capture holds the state of its moment, whatever changes after (seed %i)", (seed) => {
  const random = new Random(seed);
  const store = new Store();
  const model = new Map<number, { padding: number; queues: number[][] }>();
  let state = new KeyedState();
  const change = () => {
    const key = random.integer(0, random.pick([3, 60]));
    const slot = state.open(key) ?? state.create(key);
    if (random.chance(0.15)) {
      state.remove(slot);
      model.delete(key);
      return;
    }
    if (!model.has(key)) model.set(key, { padding: random.integer(0, 30_000), queues: [[], []] });
    const want = model.get(key)!;
    slot.value ??= { padding: "x".repeat(want.padding), queues: [new RowQueue(1), new RowQueue(1)] };
    const { queues } = slot.value as { queues: RowQueue[] };
    if (random.chance(0.1)) for (const pair of [queues, want.queues]) pair.reverse();
    const action = random.pick(["push", "push", "push", "shift", "pop"] as const);
    for (let left = random.integer(1, 100); left > 0 && (action === "push" || queues[0].length > 0); left--) {
      if (action === "push")
        queues[0].setNumber(queues[0].push(), 0, want.queues[0][want.queues[0].push(random.integer(0, 999)) - 1]);
      else for (const queue of [queues[0], want.queues[0]]) queue[action]();
    }
  };
  const changeSome = () => {
    for (let left = random.pick([0, 1, 2, 30]); left > 0; left--) change();
  };

  for (let round = 0; round < 120; round++) {
    changeSome();
    const expected = JSON.stringify([...model].sort(([a], [b]) => a - b));
    const restart = random.chance(0.15);
    store.save(state.capture(), restart ? undefined : changeSome);
    const copy = store.load();
    const restored = [...copy.slots.keys()]
      .sort((a: any, b: any) => a - b)
      .map((key) => {
        const { padding, queues } = copy.open(key)!.value as any;
        return [key, { padding: padding.length, queues: queues.map(rowsOf) }];
      });
    expect(JSON.stringify(restored)).toBe(expected);
    if (restart) state = store.load();
  }
});

test("a long queue is uploaded by what changed, and stays in few segments of bounded size", () => {
  const store = new Store();
  const state = new KeyedState();
  const queue = new RowQueue(4);
  state.create("contract").value = queue;
  const ROW_BYTES = 32;
  let mostSegments = 0;
  for (let checkpoint = 0; checkpoint < 2000; checkpoint++) {
    state.open("contract");
    for (let row = 0; row < 200; row++) queue.push();
    while (queue.length > 100_000) queue.shift();
    store.save(state.capture());
    mostSegments = Math.max(mostSegments, store.segments.size);
  }
  expect(store.uploaded).toBeLessThan(10 * 2000 * 200 * ROW_BYTES);
  expect(store.size).toBeLessThan(3 * 100_000 * ROW_BYTES);
  expect(mostSegments).toBeLessThan(40);
});
