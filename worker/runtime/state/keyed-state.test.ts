import { expect, onTestFinished, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { openScratch } from "../../../test/scratch.js";
import { Decimal, RowQueue } from "../../sdk/index.js";
import { compareKeys } from "../../sdk/scope.js";
import { ByteWriter } from "./bytes.js";
import { decodeValue, encodeValue, LazyArray } from "./codec.js";
import { DiskBackend } from "./disk/disk-backend.js";
import { writeSortedKey } from "./disk/sort-key.js";
import type { KeyedState, Segment, StateCapture } from "./keyed-state.js";
import { MemoryState } from "./memory-state.js";

function onDisk(cacheBytes: number): KeyedState {
  const backend = new DiskBackend(openScratch, { cacheBytes, diskBytes: undefined });
  onTestFinished(() => backend.close());
  return backend.keyedState(true);
}

const BACKENDS = {
  memory: () => new MemoryState(true),
  disk: () => onDisk(2 ** 24),
  "tiny cache": () => onDisk(2 ** 19),
};

test("a lazy array is read as a plain one, and objects around it stay shared", () => {
  const [before, after] = [{ n: 1 }, { n: 2 }];
  function* items() {
    for (const n of [3, 4]) yield new Array(2).fill({ n });
  }
  const read = decodeValue(encodeValue([before, new LazyArray(2, items), after, before, after])) as any[];
  expect(read).toEqual([before, [...items()], after, before, after]);
  expect([read[0] === read[3], read[2] === read[4], read[1][1][0] === read[1][1][1]]).toEqual([true, true, true]);
});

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

test("objects stay shared, and holes stay holes, however many a value has", () => {
  const objects = Array.from({ length: 40 }, (_, n) => ({ n }));
  const holes = Object.assign(new Array(4), { 1: undefined, 2: 7 });
  const copy: any = decodeValue(encodeValue([objects, [...objects], holes]));
  expect(copy).toStrictEqual([objects, objects, holes]);
  expect(copy[0].filter((object, index) => object !== copy[1][index])).toEqual([]);
});

class Store {
  readonly segments = new Map<number, Buffer>();
  uploaded = 0;

  /** `meanwhile` runs between the capture's turns. */
  save(capture: StateCapture, meanwhile = () => {}): void {
    meanwhile();
    for (let finished = capture.next(); finished; finished = capture.next()) {
      for (const { number, bytes, release } of finished) {
        this.segments.set(number, Buffer.from(bytes));
        this.uploaded += bytes.length;
        release?.();
      }
      meanwhile();
    }
    const kept = capture.segments();
    expect(kept.filter((number) => !this.segments.has(number))).toEqual([]);
    for (const number of this.segments.keys()) if (!kept.includes(number)) this.segments.delete(number);
  }

  async load(state: KeyedState = new MemoryState(true)): Promise<KeyedState> {
    const sorted = [...this.segments].sort(([a], [b]) => a - b);
    await state.load(sorted.map(([number, bytes]) => ({ number, read: async () => bytes })));
    await state.resume(() => {});
    return state;
  }

  get size(): number {
    return [...this.segments.values()].reduce((sum, bytes) => sum + bytes.length, 0);
  }
}

const rowsOf = (queue: RowQueue) => Array.from({ length: queue.length }, (_, row) => queue.number(row, 0));

test.each([1, 2, 3, 4, 5, 6])(
  "a capture holds the state of its moment, whatever changes after (seed %i)",
  async (seed) => {
    const random = new Random(seed);
    const store = new Store();
    const model = new Map<number, { padding: number; queues: number[][] }>();
    const backends = Object.values(BACKENDS);
    let state = backends[seed % 3]();
    const change = () => {
      const key = random.integer(0, random.pick([3, 60]));
      const entry = state.open(key) ?? state.create(key);
      if (random.chance(0.15)) {
        state.remove(entry);
        model.delete(key);
        return;
      }
      if (!model.has(key)) model.set(key, { padding: random.integer(0, 30_000), queues: [[], []] });
      const want = model.get(key)!;
      entry.value ??= { padding: "x".repeat(want.padding), queues: [new RowQueue(1), new RowQueue(1)] };
      const { queues } = entry.value as { queues: RowQueue[] };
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
      if (random.chance(0.2)) state.captureAhead?.();
    };

    for (let round = 0; round < (seed % 3 === 0 ? 120 : 50); round++) {
      changeSome();
      const expected = JSON.stringify([...model].sort(([a], [b]) => a - b));
      const restart = random.chance(0.15);
      store.save(state.capture(), restart ? undefined : changeSome);
      const copy = await store.load();
      const restored = [...copy.keysInOrder()].map((key) => {
        const { padding, queues } = copy.open(key)!.value as any;
        return [key, { padding: padding.length, queues: queues.map(rowsOf) }];
      });
      expect(JSON.stringify(restored)).toBe(expected);
      expect(state.size).toBe(model.size);
      if (restart) state = await store.load(random.pick(backends)());
    }
  },
);

test.each(["memory", "disk"])(
  "%s: a long queue is uploaded by what changed, and stays in few segments of bounded size",
  (backend) => {
    const store = new Store();
    const state = BACKENDS[backend]();
    const queue = new RowQueue(4);
    state.create("contract").value = queue;
    const ROW_BYTES = 32;
    const checkpoints = backend === "memory" ? 2000 : 700;
    let mostSegments = 0;
    for (let checkpoint = 0; checkpoint < checkpoints; checkpoint++) {
      state.open("contract");
      for (let row = 0; row < 200; row++) queue.push();
      while (queue.length > 100_000) queue.shift();
      store.save(state.capture());
      mostSegments = Math.max(mostSegments, store.segments.size);
    }
    expect(store.uploaded).toBeLessThan(10 * checkpoints * 200 * ROW_BYTES);
    expect(store.size).toBeLessThan(3 * 100_000 * ROW_BYTES);
    expect(mostSegments).toBeLessThan(40);
  },
);

const ODD_KEYS = [
  ...[0, 1, -1, 0.5, -0.5, 2 ** 53, -(2 ** 53), 1e300, Number.MIN_VALUE],
  ...[0n, 1n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n, 2n ** 63n - 17n, 2n ** 63n + 1n, -(2n ** 63n) - 1n],
  ...[10n ** 400n, 10n ** 401n, -(10n ** 400n), -(10n ** 401n)],
  ...["", "\0", "1", "a", "a\0", "ab", "\x7f", "\x80", "é", "\ud800", "😀", "\uffff", "x".repeat(5000)],
];

test("keys sort on disk as they do in memory", () => {
  const bytesOf = (key) => {
    const out = new ByteWriter();
    writeSortedKey(out, key);
    return out.written();
  };
  for (const a of ODD_KEYS)
    for (const b of ODD_KEYS) expect(Buffer.compare(bytesOf(a), bytesOf(b)), `${a}, ${b}`).toBe(compareKeys(a, b));
  expect(bytesOf(-0)).toEqual(bytesOf(0));
});

test.each([0, 2 ** 18])("timers fire in the same order from a cache of %i bytes as from memory", async (cacheBytes) => {
  const fired = async (make: () => KeyedState) => {
    const random = new Random(1);
    const store = new Store();
    const order = [];
    let state = make();
    for (let now = -20; now < 20; now++) {
      const [clock] = state.clocks.all;
      for (let left = now === -20 ? 3000 : 150; left > 0; left--) {
        const key = random.chance(0.1) ? random.pick(ODD_KEYS) : random.integer(0, 4000);
        const entry = state.open(key) ?? state.create(key);
        if (random.chance(0.3)) entry.timers.delete(entry.due);
        entry.timers.add(now + random.integer(0, 30));
        clock.schedule(entry);
      }
      for (let entry = clock.first(); entry && entry.due <= now; entry = clock.first()) {
        order.push([entry.due, entry.key]);
        state.open(entry.key)!.timers.delete(entry.due);
        clock.schedule(entry);
        if (entry.empty) state.remove(entry);
      }
      if (now % 4 === 0) store.save(state.capture());
      if (now % 16 === 0) state = await store.load(make());
    }
    return { order, left: [...state.keysInOrder()] };
  };
  const expected = await fired(BACKENDS.memory);
  expect(expected.order.length).toBeGreaterThan(5000);
  expect(await fired(() => onDisk(cacheBytes))).toEqual(expected);
});

test("while no checkpoint gets through, the disk holds the state and not its history", async () => {
  const backend = new DiskBackend(openScratch, { cacheBytes: 0, diskBytes: 64 * 2 ** 20 });
  onTestFinished(() => backend.close());
  const state = backend.keyedState(true);
  const write = (key, round) => {
    (state.open(key) ?? state.create(key)).value = new Uint8Array(100_000).fill(round);
  };
  const values = (copy) => [...copy.keysInOrder()].map((key) => copy.open(key).value[0]);
  for (let key = 0; key < 20; key++) write(key, 1);
  const stuck = state.capture();
  // 200 MB in all. The first ten keys are not written again, so they have to be carried along.
  for (let round = 2; round <= 200; round++) for (let key = 10; key < 20; key++) write(key, round);

  const store = new Store();
  store.save(stuck);
  expect(values(await store.load())).toEqual(Array(20).fill(1));
  store.save(state.capture());
  expect(values(await store.load())).toEqual([...Array(10).fill(1), ...Array(10).fill(200)]);
});

test("a removed key stays removed when the segment that says so is merged", async () => {
  const store = new Store();
  const state = onDisk(0);
  for (const key of ["stays", "goes"]) state.create(key).value = "x".repeat(100_000);
  store.save(state.capture());
  state.remove(state.open("goes")!);
  for (let key = 0; key < 30; key++) {
    state.create(key).value = key;
    store.save(state.capture());
  }
  expect(store.segments.size).toBeLessThan(15);
  const copy = await store.load();
  expect([copy.size, copy.has("stays"), copy.has("goes")]).toEqual([31, true, false]);
});

test("after captureAhead is through, no key that had changed is left to be encoded by the step that opens it", () => {
  const state = new MemoryState(true);
  const entries = Array.from({ length: 50 }, (_, key) =>
    Object.assign(state.create(key), { value: "x".repeat(100_000) }),
  );
  const capture = state.capture();
  let turns = 0;
  while (state.captureAhead()) turns++;
  expect(turns).toBe(5);
  expect(entries.map(({ status }) => status)).toEqual(entries.map(() => "stored"));
  expect(capture.next()).toHaveLength(1);
});

test("a segment keeps its bytes until it is released, and a later one then takes its memory", async () => {
  const state = new MemoryState(true);
  for (let key = 0; key < 48; key++) state.create(key).value = Buffer.alloc(2 ** 20, key);
  const capture = state.capture();
  const store = new Store();
  const memories = new Set();
  let uploading: Segment[] = [];
  for (let finished = capture.next(); uploading.length > 0 || finished; finished = capture.next()) {
    for (const { number, bytes, release } of uploading) {
      store.segments.set(number, Buffer.from(bytes));
      memories.add(bytes.buffer);
      release?.();
    }
    uploading = finished ?? [];
  }
  expect([store.segments.size, memories.size]).toEqual([6, 2]);
  const copy = await store.load();
  const isWhole = (key) => Buffer.alloc(2 ** 20, key).equals(copy.open(key)!.value as Buffer);
  expect([...copy.keys()].filter(isWhole)).toHaveLength(48);
});
