import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { parse } from "csv-parse/sync";
import { describe, expect, test } from "vitest";
import { loadJob } from "../cli/manifest-file.js";
import { type FileRunRequest, runOnFiles } from "../worker/file-run/file-run.js";
import { StateFolder } from "../worker/file-run/state-folder.js";
import { jobFolder, streamjob } from "./cli.js";

type Content = string | Buffer;
type Kind = { options: object; input: string };

const PAIRING: Kind = { options: { pairing: { mode: "manager" } }, input: "orders" };
const TICKER: Kind = { options: { ticker: { window: "1s" } }, input: "trades" };

async function prepare({ options, input }: Kind, content: Content, fit: object = {}) {
  const pipelines = [{ name: "p", ...options, inputs: { [input]: fit } }];
  const folder = jobFolder({ pipelines }, { export: content });
  const job = await loadJob(join(folder, "job.yaml"));
  const files = new Map([[`p.${input}`, [join(folder, "export")]]]);
  const run = async (out: string, more: Partial<FileRunRequest> = {}) => {
    const warnings: string[] = [];
    const outFolder = join(folder, out);
    const spec = { ...job.spec, checkpoints: { ...job.spec.checkpoints, interval: 0 } };
    await runOnFiles({ ...job, spec, files, outFolder, onProgress() {}, warn: (text) => warnings.push(text), ...more });
    const texts = Object.fromEntries(
      readdirSync(outFolder).map((name) => [name.split(".")[1], readFileSync(join(outFolder, name), "utf8")]),
    );
    const records = (output: string) =>
      texts[output]
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    return { texts, records, warnings };
  };
  return { run, claim: (format?: "csv") => StateFolder.claim(join(folder, "state"), pipelines, files, format) };
}

const run = async (kind: Kind, content: Content, fit?: object) => (await prepare(kind, content, fit)).run("out");

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const windows1252 = (text: string) => Buffer.from(text.replaceAll("€", "\x80"), "latin1");
const quoted = (cell: unknown) => `"${String(cell ?? "").replaceAll('"', '""')}"`;
const jsonLines = (records: object[]) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

function table(records: object[], separator = ",", cell = (value: unknown) => String(value ?? "")) {
  return [Object.keys(records[0]), ...records.map(Object.values)]
    .map((row) => row.map((value) => cell(value)).map((text) => (/^[^"].*["\n]/.test(text) ? quoted(text) : text)))
    .map((row) => `${row.join(separator)}\n`)
    .join("");
}

const commas = (value: unknown) => (typeof value === "number" ? value.toLocaleString("de-DE") : String(value ?? ""));

const FORMS: Record<string, (records: object[]) => Content> = {
  "JSON Lines in UTF-16": (records) => utf16(`\uFEFF${jsonLines(records)}`),
  "JSON Lines in Windows-1252": (records) => windows1252(jsonLines(records)),
  "JSON Lines with old Mac line ends": (records) => jsonLines(records).replaceAll("\n", "\r"),
  "a JSON array on one line": (records) => JSON.stringify(records),
  "an indented JSON array, gzipped": (records) => gzipSync(`\uFEFF// export\n${JSON.stringify(records, null, 2)}`),
  "an array on each line": (records) => jsonLines(records.map((record) => [record])),
  "indented objects": (records) => records.map((record) => JSON.stringify(record, null, "\t")).join("\n"),
  CSV: (records) => table(records),
  "CSV with a BOM, CRLF and every cell in quotes": (records) =>
    `\uFEFF${table(records, ", ", quoted).replaceAll("\n", "\r\n")}`,
  "CSV with a title, empty rows and words for headers": (records) =>
    `Symbol,all\n,,,\n${table(records).replace("orderId,strategy", "Order ID, STRATEGY ").replace("\n", ",\n\n,,,\n")}`,
  "two CSV files joined": (records) => table(records.slice(0, 1)) + table(records.slice(1)),
  "TSV in big-endian UTF-16 without a BOM, gzipped": (records) => gzipSync(utf16(table(records, "\t")).swap16()),
  "semicolons and decimal commas in Windows-1252": (records) => windows1252(table(records, ";", commas)),
  "a separator that a sep= line names": (records) => `sep=^\r\n${table(records, "^")}`,
};

function orders(count: number, note = "") {
  return Array.from({ length: count }, (_, index) => ({
    orderId: `o${index}`,
    strategy: index % 4 < 2 ? "café €" : 'a "b"\n}]',
    side: index % 2 ? "SELL" : "BUY",
    symbol: "X",
    quantity: 1500,
    price: index === 2 ? null : index === 0 ? 1234.5 : 100.125 + (index % 2),
    timestamp: new Date(1700000040000 + index * 1000).toISOString(),
    note,
  }));
}

describe.each(Object.entries(FORMS))("%s", (_, save) => {
  test("gives the results of JSON Lines", async () => {
    const { texts, records } = await run(PAIRING, save(orders(4)));
    expect(records("trades")).toMatchObject([
      { strategy: "café €", quantity: "1500", profit: "-1700062.5" },
      { strategy: 'a "b"\n}]', profit: null },
    ]);
    expect(texts).toEqual((await run(PAIRING, jsonLines(orders(4)))).texts);
  });

  // Only the first price shows the decimal mark, so a checkpoint has to keep it.
  test("goes on from a checkpoint", async () => {
    const records = orders(24, "n".repeat(60_000));
    records[22].side = "NONE";
    const { run, claim } = await prepare(PAIRING, save(records));
    const state = await claim();
    let batches = 0;
    const onProgress = () => expect(++batches, "stopped").toBeLessThan(2);
    await expect(run("out", { state, onProgress })).rejects.toThrow("stopped");
    state.release();
    const again = await claim();
    batches = 0;
    const resumed = await run("out", { state: again, onProgress: () => batches++ }).finally(again.release);
    expect(batches).toBe(2);
    expect(resumed.records("rejected")).toHaveLength(1);
    expect(resumed.texts).toEqual((await run("unbroken")).texts);
  });
});

const HEADER = "contractId,price,volume,timestamp";
const T = 1700000040000;
const trades = (separator: string, ...rows: [price: unknown, time?: unknown][]) =>
  [HEADER.split(","), ...rows.map(([price, time], index) => [1, price, 1, time ?? T + index * 1000])]
    .map((row) => `${row.join(separator)}\n`)
    .join("");
const trade = (more = {}) => JSON.stringify({ contractId: 1, price: 1, volume: 1, timestamp: T, ...more });

/** The price and second of each trade that counted. */
async function read(content: Content, fit?: object) {
  const { records, warnings } = await run(TICKER, content, fit);
  const tickers = records("tickers").filter((ticker) => ticker.count > 0);
  const times = tickers.map((ticker) => new Date(ticker.timestamp - 1000).toISOString().slice(0, 19));
  return { prices: tickers.map((ticker) => ticker.lastPrice), times, warnings, rejected: records("rejected") };
}

describe("what reads in two ways", () => {
  test.each<[string, string, object, object]>([
    ["another cell shows a comma", trades(";", ["1.500"], ["2,5"]), {}, { prices: ["1500", "2.5"], warnings: [] }],
    ["another cell shows a point", trades(",", ['"1,500"'], ["2.5"]), {}, { prices: ["1500", "2.5"], warnings: [] }],
    ["full-width digits show a point", trades(";", ["1.500"], ["２．５"]), {}, { prices: ["1.5", "2.5"] }],
    ["decimalMark is set", trades(";", ["1,500"]), { decimalMark: "comma" }, { prices: ["1.5"] }],
    ["commas part the cells", trades(",", ["1.500"]), {}, { prices: ["1.5"], warnings: [] }],
    [
      "tabs part them",
      trades("\t", ["1.500"]),
      {},
      { prices: ["1.5"], warnings: [expect.stringContaining("decimalMark")] },
    ],
    [
      "most cells agree",
      trades(";", ["1,5"], ["2.5"], ["3,5"]),
      {},
      { prices: ["1.5", "3.5"], rejected: [{ line: 3, reason: expect.stringContaining("decimalMark comma") }] },
    ],
    [
      "a date far on shows the order",
      `${trades(",", [1, "2/1/2024"])}${`${" ".repeat(999)}\n`.repeat(1100)}1,1,1,2/13/2024`,
      {},
      { times: ["2024-02-01T00:00:00", "2024-02-13T00:00:00"] },
    ],
    ["dateOrder is set", trades(",", [1, "2/1/2024 9:30"]), { dateOrder: "dmy" }, { times: ["2024-01-02T09:30:00"] }],
    ["dates are digits", trades(",", [1, "20240102"]), { dateOrder: "ymd" }, { times: ["2024-01-02T00:00:00"] }],
    ["times are days", trades(";", [1, "45293,625"]), { timestampUnit: "excel" }, { times: ["2024-01-02T15:00:00"] }],
  ])("is settled where %s", async (_, content, fit, expected) => {
    expect(await read(content, fit)).toMatchObject(expected);
  });

  test.each([
    [trades(";", [2], ["1.500"]), /price "1.500" on line 3 may be 1.500 or 1500.*decimalMark/],
    [trades(",", ['"1,500"']), /may be 1500 or 1.500.*decimalMark/],
    [trades(";", ["1,5"], ["2.5"]), /line 2 and .* line 3 are not written the same way.*decimalMark/],
    [trades(",", [1, "01/02/2024"], [1, "02/02/2024"]), /"01\/02\/2024" on line 2 .*dateOrder/],
    [trades(",", [1, "13/02/2024"], [1, "02/14/2024"]), /not written the same way.*dateOrder/],
    [trades(",", [1, "45293.625"]), /count of days.*timestampUnit to excel/],
    [trades(",", [1, "20240102"]), /dateOrder to ymd/],
  ])("stops the run, and names the option: %j", (content, message) => expect(read(content)).rejects.toThrow(message));

  test("the hour that occurs twice is read by the file's order, unless repeatedHour is set", async () => {
    const night = trades(
      ",",
      ...["01:10", "01:50", "01:05", "01:45", "02:00"].map((time) => [1, `2024-11-03 ${time}`] as any),
    );
    const fit = { timeZone: "America/New_York" };
    const { times, warnings } = await read(night, fit);
    expect(times.map((time) => time.slice(11, 16))).toEqual(["05:10", "05:50", "06:05", "06:45", "07:00"]);
    expect(warnings).toEqual([expect.stringMatching(/2024-11-03T01:10:00.*show twice.*repeatedHour/)]);
    expect(await read(trades(",", [1, "2024-11-03 01:10"]), { ...fit, repeatedHour: "second" })).toMatchObject({
      times: ["2024-11-03T06:10:00"],
      warnings: [],
    });
    expect((await read(trades(",", [1, "2024-03-10 02:30"]), fit)).warnings).toEqual([expect.stringContaining("skip")]);
  });
});

describe("columns", () => {
  test("rename, defaults and timestampUnit fit an exchange's export", async () => {
    const fit = { rename: { volume: "qty", timestamp: "time" }, defaults: { contractId: 7 }, timestampUnit: "s" };
    const { records } = await run(TICKER, "Trade Id,Price,QTY,Time\n9,0.10,2,1700000040.5\n", fit);
    expect(records("tickers")[0]).toMatchObject({ contractId: 7, lastPrice: "0.1", volume: "2", timestamp: T + 1000 });
  });

  test.each(["T,s,p,S,t", "kind,S,P,Symbol,T", "type,payload.s,payload.p,symbol,payload.t"])(
    "Alpaca's names, which differ only in case, are told apart in %s",
    async (header) => {
      const { records } = await run({ options: { ta: {} }, input: "trades" }, `${header}\nt,3,2.5,AAPL,${T}`);
      expect(records("bars")).toMatchObject([{ symbol: "AAPL", payload: { c: 2.5, v: 3 } }]);
    },
  );

  test("a list is JSON in a cell", async () => {
    const carts = { options: { carts: { rates: { fixed: { DE: 2 } } } }, input: "carts" };
    const items = quoted('[{"productId":"a","price":1.5,"quantity":3}]');
    const { records } = await run(carts, `Country,Transaction Time,Items\nDE,${T},${items}`);
    expect(records("totals")).toMatchObject([{ totalUsd: "9" }]);
  });

  test("a named encoding is read", async () => {
    const row = `orderId,strategy,side,symbol,quantity,timestamp\n1,\xe4\xe0,BUY,X,1,${T}`;
    const { records, warnings } = await run(PAIRING, Buffer.from(row, "latin1"), { encoding: "windows-1251" });
    expect([records("events")[0].strategy, warnings]).toEqual(["да", []]);
    expect((await run(PAIRING, Buffer.from(row, "latin1"))).warnings).toEqual([
      expect.stringMatching(/line 2.*encoding/),
    ]);
  });
});

describe("bad records", () => {
  const long = "x".repeat(2 ** 21);

  test("a row is set aside as it was written, with its file and line", async () => {
    const rows = [
      `1,1,1,${T},"two\nlines"`,
      `1,1,5,1,${T},`.repeat(2),
      `1,"2,1,${T}`,
      `1,,1,${T}`,
      long,
      "1,1,1,1.70001E+12",
    ];
    const { prices, rejected, warnings } = await read(`Title\n${HEADER},note\n${rows.join("\n")}\n1,9,1,${T + 1000}`);
    expect(prices).toEqual(["1", "9"]);
    expect(rejected.map(({ file, line, reason, raw }) => [file, line, reason, raw])).toEqual([
      ["export", 5, expect.stringContaining("10 cells"), rows[1]],
      ["export", 6, expect.stringContaining("quote"), rows[2]],
      ["export", 7, "price is missing. The record has: contractId, volume, timestamp", rows[3]],
      ["export", 8, expect.stringContaining("over 1048576 bytes"), long.slice(0, 1024)],
      ["export", 9, expect.stringContaining("rounded by a spreadsheet"), rows[5]],
    ]);
    expect(warnings).toEqual([expect.stringContaining("export, line 5, is rejected")]);
  });

  test("an item of an array is set aside with the line that it begins on", async () => {
    const items = [
      trade(),
      "null",
      `{\n"note":"${long}",\n"more":[{}]}`,
      '{\n"price":}',
      trade({ price: 9, timestamp: T + 1000 }),
    ];
    const { prices, rejected } = await read(`[\n${items.join(",\n")}\n]`);
    expect(prices).toEqual(["1", "9"]);
    expect(rejected.map((record) => record.line)).toEqual([3, 4, 7]);
  });

  test.each(["[1,2]", "[]", `[${trade()}]`, "a,b", "{", '{"price":1,'])(
    "%s is one bad line of JSON Lines",
    async (first) => {
      expect(await read(`${first}\n${trade()}\n`)).toMatchObject({ prices: ["1"], rejected: [{ line: 1 }] });
    },
  );

  test("a damaged record does not make a UTF-8 file Windows-1252", async () => {
    const content = Buffer.concat([windows1252(`${trade({ note: "é" })}\n`), Buffer.from(trade({ note: "é" }))]);
    expect((await read(content)).rejected).toMatchObject([{ line: 1, reason: "not UTF-8 text" }]);
  });
});

test.each<[string, Content, RegExp]>([
  [
    "a missing column",
    "Trades\ncontractId;cost;volume;timestamp\n",
    /line 2 has no column for price. It has: contractId, cost.*rename/,
  ],
  ["no header", `1,2,3,${T}\n`, /no row names any of the columns contractId, price/],
  ["a column that is there twice", `${HEADER},price\n`, /more than one column named price/],
  ["a workbook", "PK\x03\x04\x14\0\x06\0[Content_Types].xml", /workbook. Save the sheet as CSV/],
  ["an old workbook", Buffer.from("d0cf11e0a1b11ae1", "hex"), /Excel workbook/],
  ["a zip archive", "PK\x03\x04\x14\0trades.csv", /zip archive/],
  ["other binary data", Buffer.from(Array.from({ length: 500 }, (_, index) => (index * 37) % 256)), /binary data/],
  ["an array that ends after a record", `[${trade()},\n${trade()}`, /cut short/],
  ["an array that ends within a record", `[${trade()},\n{"price":1`, /begins on line 2 is never closed/],
  ["an array with an open record", `[\n{"price":1,\n${trade()}\n]`, /begins on line 2 is never closed/],
  ["an array with open text", `[\n{"price":"1,\n${trade()}\n]`, /line 2 has no closing quote/],
])("%s is refused with the cause", (_, content, message) => expect(read(content)).rejects.toThrow(message));

test.each([
  ["", "is empty"],
  ["[ ]\n", "is empty"],
  [`${HEADER}\n,,,\n`, "has a header, but no rows"],
  [trades(",", [1, T + 9000], [1, T + 6000], [1, T + 6000], [1, T]), "is sorted newest first"],
])("%j gets the warning that it %s", async (content, warning) => {
  expect((await read(content)).warnings).toEqual([expect.stringContaining(`export ${warning}`)]);
});

test("a file that is only out of order gets no warning", async () => {
  const times = [3, 2, 1, 6, 5, 4, 9, 8, 7].map((second): [number, number] => [1, T + second * 1000]);
  expect((await read(trades(",", ...times))).warnings).toEqual([]);
});

describe("--format csv", () => {
  test("writes tables in which no text is a formula, and negative numbers stay numbers", () => {
    const names = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1", '=HYPERLINK("x","y")'];
    const pairs = [...names, "-7", "a;=b\nc"].flatMap((strategy) =>
      orders(2).map((order) => ({ ...order, strategy, timestamp: T })),
    );
    const cwd = jobFolder({ pipelines: [{ name: "p", pairing: {} }] }, { in: `${jsonLines(pairs)}=cmd()` });
    const args = ["run", "job.yaml", "--in", "orders=in", "--out", "out", "--format", "csv"];
    expect(streamjob(args, { cwd }).status).toBe(0);
    const rows = (output: string) => parse<any>(readFileSync(join(cwd, `out/p.${output}.csv`)), { columns: true });
    expect(rows("trades").map((row) => row.strategy)).toEqual([...names.map((name) => `'${name}`), "-7", "a;=b\nc"]);
    expect(rows("trades")[0]).toMatchObject({ profit: "-1700062.5", "buyOrder.price": "1234.5", "buyOrder.type": "" });
    expect(rows("rejected")).toMatchObject([{ file: "in", line: "19", raw: "'=cmd()" }]);
    expect(readFileSync(join(cwd, "out/p.late.csv"), "utf8")).toBe("pipeline,input,file,line,reason,raw\n");
  });

  test("goes on from a checkpoint with one header, and in no other format", async () => {
    const { run, claim } = await prepare(PAIRING, jsonLines(orders(24, "n".repeat(60_000))));
    const attempt = async (format: "csv" | undefined, onProgress = () => {}) => {
      const state = await claim(format);
      return run("out", { format, state, onProgress }).finally(state.release);
    };
    let batches = 0;
    await expect(attempt("csv", () => expect(++batches, "stopped").toBeLessThan(2))).rejects.toThrow("stopped");
    await expect(attempt(undefined)).rejects.toThrow("--format has changed");
    expect((await attempt("csv")).texts).toEqual((await run("unbroken", { format: "csv" })).texts);
  });
});
