import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { Fatal } from "../worker/runtime/ports/errors.js";
import type { ObjectStore } from "../worker/runtime/ports/object-store.js";

const bytes = (text: string): Buffer => Buffer.from(text);

/** What every `ObjectStore` must do. `emptyStore` gives a new one for each test. */
export function behavesAsObjectStore(emptyStore: () => ObjectStore): void {
  test("gives back what was put last, and nothing for a missing key", async () => {
    const store = emptyStore();
    expect(await store.get("a/b")).toBeUndefined();
    await store.put("a/b", bytes("first"));
    await store.put("a/b", new Uint8Array([0, 1, 2, 3]).subarray(1, 3));
    await store.put("empty", bytes(""));
    expect(await store.get("a/b")).toEqual(Buffer.from([1, 2]));
    expect(await store.get("empty")).toEqual(bytes(""));
    expect(await store.get("a")).toBeUndefined();
  });

  test("shows a large object whole or not at all", async () => {
    const store = emptyStore();
    const large = randomBytes(35 << 20);
    let done = false;
    const putting = store.put("large", large).finally(() => {
      done = true;
    });
    while (!done) {
      expect([[], ["large"]]).toContainEqual(await store.list(""));
      expect([undefined, large.length]).toContain((await store.get("large"))?.length);
    }
    await putting;
    expect((await store.get("large"))?.equals(large)).toBe(true);
  });

  test("lets exactly one of many racing writers win", async () => {
    const store = emptyStore();
    const won = await Promise.all(Array.from({ length: 16 }, (_, n) => store.putIfAbsent("x/lock", bytes(`${n}`))));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await store.putIfAbsent("x/lock", bytes("late"))).toBe(false);
    expect(await store.get("x/lock")).toEqual(bytes(`${won.indexOf(true)}`));
    expect(await store.list("")).toEqual(["x/lock"]);
  });

  test("copies, lists and deletes keys with any characters", async () => {
    const store = emptyStore();
    const odd = "a b/ü+%2F&<x>?#=😀";
    await store.put(odd, bytes("value"));
    await store.copy(odd, `${odd}2`);
    await store.delete([odd]);
    expect(await store.list("a b/")).toEqual([`${odd}2`]);
    expect(await store.get(`${odd}2`)).toEqual(bytes("value"));
    await expect(store.copy(odd, "other")).rejects.toThrow(Fatal);
  });

  test("lists by a prefix of the text, not by folder", async () => {
    const store = emptyStore();
    for (const key of ["b", "a/2/x", "a/10", "ab/1", "a-1", "a/1x"]) await store.put(key, bytes(key));
    expect(await store.list("a")).toEqual(["a-1", "a/10", "a/1x", "a/2/x", "ab/1"]);
    expect(await store.list("a/")).toEqual(["a/10", "a/1x", "a/2/x"]);
    expect(await store.list("a/1")).toEqual(["a/10", "a/1x"]);
    expect(await store.list("none/")).toEqual([]);
    expect(await store.list("b/")).toEqual([]);
  });

  test("lists and deletes more than a page of keys", async () => {
    const store = emptyStore();
    const keys = Array.from({ length: 1050 }, (_, n) => `many/${String(n).padStart(4, "0")}`);
    for (let start = 0; start < keys.length; start += 50) {
      await Promise.all(keys.slice(start, start + 50).map((key) => store.put(key, bytes("x"))));
    }
    expect(await store.list("many/")).toEqual(keys);
    await store.delete([]);
    await store.delete([...keys.slice(1), "never/there"]);
    expect(await store.list("")).toEqual([keys[0]]);
  });
}
