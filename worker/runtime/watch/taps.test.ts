import { expect, test } from "vitest";
import { Decimal } from "../../sdk/decimal.js";
import type { PipelineSetup } from "../task/setup.js";
import { Taps } from "./taps.js";

function tapped(kind: string, output: string, key?: (record: any) => string) {
  const taps = new Taps([{ name: "p", kind, graph: { outputs: [{ name: output, key }] } } as unknown as PipelineSetup]);
  const tap = taps.of("p").get(output)!;
  let now = Date.now();
  return {
    taps,
    /** Gives how many of them the tap took. */
    write: (count: number, recordOf: (index: number) => object) =>
      Array.from({ length: count }, (_, index) => recordOf(index)).filter((record) => {
        const wanted = tap.wants();
        if (wanted) tap.add(record, JSON.stringify(record));
        return wanted;
      }).length,
    commit: (afterMs = 0) => {
      now += afterMs;
      taps.seal(now)();
    },
    read: (key?: string, find?: string) => taps.read({ pipeline: "p", key, find }, now)[0],
  };
}

const trade = () => ({ strategy: "s", profit: Decimal.of("0.1") });

test("a record shows once it is committed, and never if a recovery came first", () => {
  const { taps, write, commit, read } = tapped("pairing", "trades");
  write(3, trade);
  expect(read().series).toEqual([]);
  commit();
  expect(read().series).toMatchObject([{ key: "s", count: 3, sum: "0.3" }]);
  write(1, trade);
  taps.restart();
  commit();
  expect(read().series).toEqual([]);
});

test("a fast output is taken whole only while it is watched, and a sample with a gap is never shown", () => {
  const { write, commit, read } = tapped("pairing", "trades");
  expect(write(5000, trade)).toBe(2000);
  commit();
  expect(read().series).toEqual([]);
  expect(write(5000, trade)).toBe(5000);
  commit();
  expect(read().series).toMatchObject([{ count: 5000, sum: "500", records: { length: 200 } }]);
  commit(31_000);
  expect(write(5000, trade)).toBe(2000);
});

test("keys and text are bounded, yet each key has its latest record, and any key can be asked for", () => {
  const { write, commit, read } = tapped("ticker", "tickers");
  const ticker = (contractId: number) => ({ contractId, padding: "x".repeat(1000) });
  read();
  write(3000, (index) => ticker(index % 10));
  write(1000, ticker);
  commit();
  const { series, moreKeys } = read();
  expect([series.length, moreKeys]).toEqual([256, true]);
  expect(series.filter(({ records }) => records.length === 0)).toEqual([]);
  expect(read("0").series[0].records.length).toBeLessThan(110);

  expect(read("999").series.at(-1)).toMatchObject({ key: "999", count: 1 });
  write(1000, ticker);
  commit();
  expect(read("999").series.at(-1)).toMatchObject({ key: "999", count: 2, records: { length: 1 } });
});

test("a search is answered with few keys, and reaches one for which there was no room with its next record", () => {
  const { write, commit, read } = tapped("ticker", "tickers");
  const writeAll = () => {
    write(100_000, (contractId) => ({ contractId }));
    commit();
  };
  const found = (text: string) => read(undefined, text).series.map(({ key }) => key);
  read();
  writeAll();
  expect(found("1234")).toEqual(["1234", "11234", ...Array.from({ length: 10 }, (_, last) => `1234${last}`)]);
  expect(read(undefined, "9")).toMatchObject({ moreKeys: true, series: { length: 50, 0: { key: "9" } } });
  expect(found("99999")).toEqual([]);
  expect(read("88888").series).toHaveLength(256);

  writeAll();
  expect(found("99999")).toEqual(["99999"]);
  expect(read("88888").series.at(-1)).toMatchObject({ key: "88888", records: ['{"contractId":88888}'] });
  // They have taken the places of the oldest keys that are not listed.
  expect(found("256")).not.toContain("256");
});

test("any other output is searched by its Kafka key, which may throw, and begins again as a whole", () => {
  const { taps, write, commit, read } = tapped("custom", "people", ({ name }) => name.trim());
  write(100, (index) => ({ name: index < 99 ? `Ann ${index}` : null }));
  commit();
  expect(read().series).toMatchObject([{ key: "", count: 100 }]);
  expect(read(undefined, "ann 0").series).toMatchObject([{ key: "Ann 0", records: ['{"name":"Ann 0"}'] }]);
  taps.restart();
  expect(read(undefined, "ann 0").series).toEqual([]);
});

test("a watched output stops being taken while too much awaits a commit, and then begins again", () => {
  const { write, commit, read } = tapped("custom", "big");
  const padding = "x".repeat(1 << 20);
  read();
  expect(write(40, () => ({ padding }))).toBe(16);
  commit();
  expect(read().series).toEqual([]);
  write(1, () => ({ small: true }));
  commit();
  expect(read().series).toMatchObject([{ count: 1, records: ['{"small":true}'] }]);
});

test("a long rejected record is cut, keeps only the fields that were written, and has its time", () => {
  const { taps } = tapped("ticker", "tickers");
  const written = { partition: 3, offset: 262, reason: "too long", raw: "x".repeat(100_000) };
  taps
    .of("p")
    .get("rejected")!
    .add({ ...written, line: 262 }, JSON.stringify(written));
  const at = Date.now();
  taps.seal(at)();
  const [text] = taps.read({ asides: true }, at)[0].series[0].records;
  expect(JSON.parse(text)).toEqual({ ...written, at, raw: `${"x".repeat(1000)}…` });
});
