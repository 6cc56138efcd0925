import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadJob } from "../cli/manifest-file.js";
import { type FileRunRequest, runOnFiles } from "../worker/file-run/file-run.js";
import { StateFolder } from "../worker/file-run/state-folder.js";
import { jobFolder, streamjob } from "./cli.js";

const T = Date.parse("2023-03-17T10:00:00Z");
const lines = (records: unknown[]) => records.map((record) => `${JSON.stringify(record)}\n`).join("");
const trade = (second: number, price = 10 + second) => ({
  contractId: 1,
  price,
  volume: 2,
  timestamp: T + second * 1000,
});
const TRADES = [trade(0, 10.5), trade(1, 1234.25), trade(2, 9)];

/** A ticker on the files 1.txt, 2.txt and so on. */
async function prepare(contents: string[], { transform, ...fit }: any = {}, more = {}) {
  const inputs = { trades: fit };
  const pipelines = [{ name: "p", ticker: { window: "1s" }, inputs, ...more }];
  const names = contents.map((_, index) => `${index + 1}.txt`);
  const folder = jobFolder({ pipelines }, Object.fromEntries(names.map((name, at) => [name, contents[at]])));
  const job = await loadJob(join(folder, "job.yaml"));
  if (transform) (job.pipelines[0].fits as Map<string, object>).set("trades", { ...fit, transform });
  const files = new Map([["p.trades", names.map((name) => join(folder, name))]]);
  const run = async (out = "out", request: Partial<FileRunRequest> = {}) => {
    const warnings: string[] = [];
    const warn = (text: string) => warnings.push(text);
    await runOnFiles({ ...job, files, outFolder: join(folder, out), onProgress() {}, warn, ...request });
    const read = (output: string) =>
      readFileSync(join(folder, out, `p.${output}.jsonl`), "utf8")
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    return { tickers: read("tickers"), rejected: read("rejected"), late: read("late"), warnings };
  };
  const resume = async (request: Partial<FileRunRequest> = {}) => {
    const state = await StateFolder.claim(join(folder, "state"), pipelines, files);
    return run("resumed", { state, ...request }).finally(state.release);
  };
  return { folder, names, run, resume };
}

const run = async (content: string | string[], fit?: object, more?: object) =>
  (await prepare([content].flat(), fit, more)).run();
const plain = await run(lines(TRADES));

const COLUMNS = ["contractId", "price", "volume", "timestamp"];
const rows = TRADES.map(Object.values);
const csv = (cells: unknown[][], separator = ",") => cells.map((row) => `${row.join(separator)}\n`).join("");
const german = (price: number) => price.toLocaleString("de-DE");

test.each<[string, string | string[], object]>([
  ["a table without a header", csv(rows), { columns: COLUMNS }],
  [
    "a table with more cells than columns",
    csv(
      rows.map((row) => [...row, "x"]),
      "\t",
    ),
    { columns: COLUMNS },
  ],
  ["a table that has a header after all", csv([["contract_id", "px", "qty", "time"], ...rows]), { columns: COLUMNS }],
  [
    "decimal commas without a header",
    csv(
      TRADES.map((t) => [german(t.price), t.timestamp]),
      ";",
    ),
    { columns: ["price", "timestamp"], defaults: { contractId: 1, volume: 2 } },
  ],
  ["an array of arrays", JSON.stringify(rows), { columns: COLUMNS }],
  ["an indented array of arrays", JSON.stringify(rows, null, 2), { columns: COLUMNS }],
  ["an array on each line", lines(rows), { columns: COLUMNS }],
  [
    "arrays in a wrapper",
    JSON.stringify({ error: [], result: { XBT: rows, last: "1" } }),
    { recordsAt: "result.XBT", columns: COLUMNS },
  ],
  ["a wrapper with a dot in a name", JSON.stringify({ by: { "BRK.B": TRADES } }), { recordsAt: "by.BRK.B" }],
  ["an indented wrapper", JSON.stringify({ meta: { data: [1] }, data: TRADES }, null, 2), { recordsAt: "data" }],
  [
    "a wrapper with a record on each line",
    `{"data":[\n${TRADES.map((t) => JSON.stringify(t)).join(",\n")}\n]}`,
    { recordsAt: "data" },
  ],
  ["a wrapper of over a MiB", JSON.stringify({ pad: "x".repeat(3 << 20), data: TRADES }), { recordsAt: "data" }],
  [
    "a wrapper on each line",
    lines([{ data: TRADES.slice(0, 2) }, { data: [] }, { data: TRADES[2] }]),
    { recordsAt: "data" },
  ],
  ["an array of wrappers", JSON.stringify(TRADES.map((t) => ({ data: [t] }))), { recordsAt: "data" }],
  ["messages that are arrays", lines(rows.map((row) => [7, [row], "trade"])), { recordsAt: "1", columns: COLUMNS }],
  [
    "a date and a time in two cells, in an order that a later row shows",
    "Day;Time;Price;Coin\n17/03/2023;10:00:00;10,5;BTC\n17/03/2023;10:00:01;1.234,25;BTC\n17/03/2023;10:00:02;9;BTC\n",
    {
      rename: { timestamp: ["Day", "Time"], contractId: "Coin" },
      values: { contractId: { BTC: 1 } },
      defaults: { volume: 2 },
    },
  ],
  [
    "times that look like numbers",
    csv([COLUMNS, ...TRADES.map((t, at) => [1, t.price, 2, `17032023.11000${at}`])]),
    { timeFormat: "ddMMyyyy.HHmmss", timeZone: "Europe/Paris" },
  ],
  [
    "a table whose transform makes every field, below a title",
    `Report;;\nA;B;C\n${csv([["T", 0, 0], ...TRADES.map((t) => ["S", german(t.price), t.timestamp / 1000])], ";")}`,
    {
      transform: ({ A, B, C }) =>
        A === "S" ? { ids: { contract: 1 }, Price: B, volume: 2.0, timestamp: new Date(C * 1000) } : null,
      rename: { contractId: "ids.contract" },
    },
  ],
  [
    "a record that is split",
    lines([{ px: TRADES.map((t) => t.price) }]),
    {
      transform: ({ px }) => px.map((p, at) => ({ contractId: 1, p, volume: 2, timestamp: T + at * 1000 })),
      rename: { price: "p" },
    },
  ],
  ["files of several forms", [lines([TRADES[0]]).trim(), csv([COLUMNS, rows[1]]), JSON.stringify([TRADES[2]])], {}],
  ["files in the wrong order", TRADES.map((t) => lines([t])).reverse(), { sort: true }],
])("%s gives the same results", async (_, content, fit) => {
  expect(plain.tickers).toHaveLength(3);
  expect(await run(content, fit)).toEqual(plain);
});

test("a record that a transform throws on, or leaves bad, is set aside as it was written", async () => {
  const transform = (row) => {
    if (Number(row.price) === 1) throw new Error("no");
    return { ...row, volume: -row.volume };
  };
  const records = [trade(0, 1), trade(1, 2)];
  for (const content of [lines(records), csv([COLUMNS, ...records.map(Object.values)])]) {
    const [first, second] = content.trim().split("\n").slice(-2);
    expect((await run(content, { transform })).rejected).toMatchObject([
      { reason: "the transform threw: no", raw: first },
      { reason: "volume: -2 is below 0", raw: second },
    ]);
  }
});

test.each([
  ['{\n"result": {"rows": []}}', "no data, which the input's recordsAt names. It has: result"],
  [`{\n"data": [${JSON.stringify(TRADES[0])}], "next":`, "cut short"],
  [`{\n"data": [${JSON.stringify(TRADES[0])},`, "cut short"],
])("the wrapper %j stops the run", (content, message) =>
  expect(run(content, { recordsAt: "data" })).rejects.toThrow(message),
);

describe("several files", () => {
  const times = (from: number, to: number) => Array.from({ length: to - from }, (_, at) => trade((from + at) / 100));
  const contents = [
    `${lines(times(0, 20_000))}bad\n`,
    csv([COLUMNS, ...times(20_000, 20_010).map(Object.values), [1, "x", 2, T], Object.values(trade(0))]),
    "",
    JSON.stringify({ data: [...times(20_010, 40_000), { price: 1 }] }, null, 1),
  ];
  const wrapped = contents.with(0, lines([{ data: times(0, 10_000) }, { data: times(10_000, 20_000) }, "bad"]));

  test.each([false, true])("name each record's own file and line, and resume anywhere, with sort: %s", async (sort) => {
    const job = await prepare(wrapped, { recordsAt: "data", sort });
    const whole = await job.run();
    expect(whole.rejected.map(({ file, line }) => `${file}:${line}`).sort()).toEqual([
      "1.txt:3",
      "2.txt:12",
      "4.txt:119943",
    ]);
    expect(whole.rejected).toContainEqual(expect.objectContaining({ raw: `1,x,2,${T}` }));
    expect(whole.late).toMatchObject(sort ? [] : [{ file: "2.txt", line: 13 }]);
    expect(whole.tickers.reduce((sum, { count }) => sum + count, 0)).toBe(sort ? 40_001 : 40_000);
    for (const stopAfter of [15_000, 5001, 5, 12_000]) await job.resume({ stopAfter, sortBytes: 200_000 });
    expect({ ...(await job.resume()), warnings: [] }).toEqual({ ...whole, warnings: [] });

    writeFileSync(join(job.folder, "3.txt"), "\n");
    await expect(job.resume()).rejects.toThrow("input file 3 for p.trades has changed");
  });

  test("are given by repeating --in, and a stop names the file and a way past it", async () => {
    const files = [lines(TRADES), `${lines([trade(3)])}bad\n`];
    const start = async (fit: object) => {
      const { folder, names } = await prepare(files, fit, { onBadRecord: "fail" });
      return streamjob(["run", "job.yaml", ...names.flatMap((name) => ["--in", `trades=${name}`]), "--out", "out"], {
        cwd: folder,
      });
    };
    expect((await start({})).stderr).toMatch(/input trades, 2\.txt, line 2: not JSON.*offset: 5/s);
    expect((await start({ skip: [{ partition: 0, offset: 5 }] })).stderr).toContain("5 read");
  });
});

describe("a file that is probably misread", () => {
  const stamped = (timestamp: number) => lines([{ ...TRADES[0], timestamp }]);
  test.each([
    [stamped(T), { timestampUnit: "us" }, /times in 1970.*timestampUnit/],
    [stamped(20230317), {}, /times in 1970.*timeFormat/],
    [stamped(20230317100000), {}, /centuries ahead.*timestampUnit/],
    [lines(TRADES.toReversed()), {}, /newest first.*sort/],
    [JSON.stringify({ trades: TRADES }), {}, /recordsAt to trades/],
    [JSON.stringify({ trades: new Array(30_000).fill(TRADES[0]) }), {}, /wrapper.*recordsAt/],
    [JSON.stringify(rows), {}, /columns/],
    [csv(rows), { transform: (row) => row }, /no header.*columns/],
  ])("gets a warning that names the option (%#)", async (content, fit, advice) => {
    expect((await run(content, fit)).warnings).toContainEqual(expect.stringMatching(advice));
  });

  test("is refused if it has no header", () =>
    expect(run(csv(rows))).rejects.toThrow("list its columns in the input's columns"));

  test("gets a warning if most of it is late", async () => {
    const { folder } = await prepare([lines([trade(0), trade(100), ...[1, 2, 3, 4].map((at) => trade(at))])]);
    const { stderr } = streamjob(["run", "job.yaml", "--in", "trades=1.txt", "--out", "out"], { cwd: folder });
    expect(stderr).toMatch(/dropped 4 of 6 records.*sort to true, or raise time.outOfOrderness/);
  });
});

test("a transform is loaded from beside the manifest, but not to validate a job for a cluster", async () => {
  const inputs = { trades: { topic: "in", transform: "./fix.mjs" } };
  const spec = {
    kafka: { brokers: ["kafka:9092"] },
    checkpoints: { dir: "s3://bucket/x" },
    pipelines: [{ name: "p", ticker: {}, inputs }],
  };
  const cwd = jobFolder(spec);
  expect(streamjob(["validate", "job.yaml"], { cwd }).status).toBe(0);
  expect(streamjob(["validate", "job.yaml", "--for", "files"], { cwd }).stderr).toContain(
    "inputs.trades.transform: cannot load ./fix.mjs",
  );
  writeFileSync(join(cwd, "fix.mjs"), "export default async (row) => row");
  expect(streamjob(["validate", "job.yaml", "--for", "files"], { cwd }).stderr).toContain("is not async");
  writeFileSync(join(cwd, "fix.mjs"), "export default (row) => [row, row]");
  const input = lines(TRADES);
  expect(streamjob(["run", "job.yaml", "--in", "trades=-", "--out", "out"], { cwd, input }).stderr).toContain(
    "6 read, 3 written",
  );
});

test("a run does not resume with another transform", () => {
  const pipelines = [{ name: "p", ticker: {}, inputs: { trades: { transform: "./fix.mjs" } } }];
  const cwd = jobFolder({ pipelines }, { "in.jsonl": lines(TRADES) });
  const runWith = (code: string) => {
    writeFileSync(join(cwd, "fix.mjs"), `export default ${code}`);
    return streamjob(["run", "job.yaml", "--in", "trades=in.jsonl", "--out", "out", "--state", "state"], { cwd });
  };
  expect([runWith("(row) => row").status, runWith("(row) => row").status]).toEqual([0, 0]);
  expect(runWith("() => null").stderr).toContain("pipeline p has changed");
});

test("a timeFormat that cannot be right is refused with the manifest", async () => {
  await expect(prepare([""], { timeFormat: "YYYY" })).rejects.toThrow("timeFormat: YYYY is the year of a week");
});
