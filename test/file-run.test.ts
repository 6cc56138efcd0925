import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { spawnSync } from "./blocking.js";
import { readLines } from "./cases.js";
import { CLI, generate, jobFolder, streamjob } from "./cli.js";
import { waitFor } from "./stack/wait.js";

const book = { name: "p", orderBook: { tickSize: 1 } };
const order = (price: number, more = {}) =>
  JSON.stringify({
    contractId: 1,
    side: "BID",
    action: "INSERT",
    price,
    quantity: 1,
    timestamp: 1700000040000,
    ...more,
  });
const RUN = ["run", "job.yaml", "--in", "orders=orders", "--out", "out"];

function runBook(orders: string | Buffer, pipeline: object = book, args = RUN) {
  const cwd = jobFolder({ pipelines: [pipeline] }, { orders });
  const output = (name: string) => readLines(join(cwd, "out", `p.${name}.jsonl`)).map((line) => JSON.parse(line));
  return { ...streamjob(args, { cwd, input: args.includes("orders=-") ? orders : "" }), output };
}

const THREE_LINES = `\uFEFF${order(1)}\r\n \r\n{"broken\r\n${order(2)}`;

test.each([
  ["a file", Buffer.from(THREE_LINES), "orders=orders"],
  ["a gzipped file", gzipSync(THREE_LINES), "p.orders=orders"],
  ["standard input", Buffer.from(THREE_LINES), "orders=-"],
  ["gzipped standard input", gzipSync(THREE_LINES), "orders=-"],
])("%s is read, with its bad record set aside", (_, bytes, flag) => {
  const { status, stderr, output } = runBook(bytes, book, ["run", "job.yaml", "--in", flag, "--out", "out"]);
  expect(stderr).toMatch(
    /^warning: (orders|standard input), line 3, is rejected: not JSON.*\np: 3 read, 1 written, 0 late, 1 rejected\n$/,
  );
  expect(status).toBe(0);
  expect(output("books")).toMatchObject([{ bids: { 1: "1", 2: "1" } }]);
  expect(output("rejected")).toMatchObject([{ input: "orders", line: 3, raw: '{"broken' }]);
});

test("a record may have 1 MiB, and a longer one is set aside without disturbing the next", () => {
  const ofSize = (bytes: number) => order(1, { note: "x".repeat(bytes - order(1, { note: "" }).length) });
  const lines = [ofSize(2 ** 20), ofSize(2 ** 20 + 1), ofSize(5 * 2 ** 20), order(2), "x", ofSize(3 * 2 ** 20)];
  const { output } = runBook(lines.join("\n"));
  expect(output("books")).toMatchObject([{ bids: { 1: "1", 2: "1" } }]);
  const tooLarge = expect.stringContaining("over 1048576 bytes");
  expect(output("rejected")).toMatchObject([
    { line: 2, reason: tooLarge },
    { line: 3, reason: tooLarge },
    { line: 5 },
    { line: 6 },
  ]);
});

test("a long record that is set aside is kept whole, so that it can be mended and run again", () => {
  const long = order(1, { quantity: -1, note: "x".repeat(500_000) });
  expect(runBook(`${order(1)}\n${long}`).output("rejected")[0].raw === long).toBe(true);
});

test.each([
  [
    "all records rejected",
    order(1, { timestamp: 1700000040 }),
    book,
    RUN,
    1,
    /every record of p.orders was rejected.*timestampUnit/,
  ],
  [
    "onBadRecord: fail",
    `${order(1)}\n{}`,
    { ...book, onBadRecord: "fail" },
    RUN,
    1,
    /input orders, line 2: contractId is missing/,
  ],
  ["a first record that is a stray bracket", `[\n${order(1)}\n${order(2)}\n`, book, RUN, 0, /1 rejected/],
  ["a missing column", "contractId,side\n1,BID\n", book, RUN, 1, /cannot read orders: .* no column for action, price/],
  ["a cut gzip file", gzipSync(order(1)).subarray(0, 30), book, RUN, 1, /gzip data is damaged/],
  ["an unknown field", "", { name: "p", orderBook: { tickSize: 1, dept: 5 } }, RUN, 2, /orderBook\.dept.*depth/],
  [
    "a wrong rename",
    "",
    { ...book, inputs: { orders: { rename: { prize: "p" } } } },
    RUN,
    2,
    /inputs\.orders.*rename\.prize/,
  ],
  ["a missing file", "", book, RUN.with(3, "orders=gone"), 2, /input file gone does not exist/],
  ["an unknown input", "", book, RUN.with(3, "order=orders"), 2, /unknown input; did you mean "orders"/],
  ["a missing manifest", "", book, RUN.with(1, "gone.yaml"), 2, /gone.yaml does not exist/],
  ["no --out", "", book, RUN.slice(0, 4), 2, /needs --out/],
  ["an unknown flag", "", book, [...RUN, "--fast"], 2, /--fast/],
  ["--state with a pipe", "", book, [...RUN.with(3, "orders=-"), "--state", "s"], 2, /--state needs files/],
  ["no brokers without --in", "", book, RUN.slice(0, 2), 2, /spec.kafka.brokers/],
  ["an empty file", "", book, RUN, 0, /orders is empty.*0 read/s],
])("%s gets its exit status and a message", (_, orders, pipeline, args, status, message) => {
  const result = runBook(orders, pipeline, args);
  expect(result.stderr).toMatch(message);
  expect(result.stderr).not.toMatch(/^\s+at /m);
  expect(result.status).toBe(status);
});

test("a terminal gets a progress bar", () => {
  const cwd = jobFolder({ pipelines: [book] }, { orders: order(1) });
  const underTerminal = ["-c", "import pty, sys; pty.spawn(sys.argv[1:])", process.execPath, CLI, ...RUN];
  expect(spawnSync("python3", underTerminal, { cwd, encoding: "utf8" }).stdout).toMatch(/█+ 100%.*p: 1 read/s);
});

describe("with --state", () => {
  const pipelines = [book, { name: "ta", ta: {} }, { name: "doors", doors: {} }];
  const inputs = ["orders=orders", "trades=trades", "quotes=quotes", "events=events"].flatMap((flag) => ["--in", flag]);
  const ARGS = ["run", "job.yaml", ...inputs, "--out", "out", "--state", "state"];
  let files: Record<string, string | Buffer>;
  let unbroken: Record<string, string>;

  const newFolder = () => jobFolder({ pipelines, checkpoints: { interval: "1ms" } }, files);
  const outputs = (cwd: string) =>
    Object.fromEntries(
      readdirSync(join(cwd, "out")).map((name) => [
        name,
        createHash("sha256")
          .update(readFileSync(join(cwd, "out", name)))
          .digest("hex"),
      ]),
    );
  const records = (cwd: string) =>
    (existsSync(join(cwd, "state/runs")) ? readdirSync(join(cwd, "state/runs")) : []).filter((name) =>
      /^\d+$/.test(name),
    );

  /** Returns the process, still running unless it is done, once it has taken one more checkpoint. */
  async function runToNextCheckpoint(cwd: string) {
    const before = records(cwd).at(-1);
    const child = spawn(process.execPath, [CLI, ...ARGS], { cwd, stdio: "ignore" });
    const exited = once(child, "exit");
    await waitFor("a checkpoint", () => child.exitCode !== null || records(cwd).at(-1) !== before, { intervalMs: 5 });
    return { child, kill: () => Promise.all([exited, child.kill("SIGKILL")]) };
  }

  beforeAll(() => {
    const lines = (kind: string, count: number) => `${generate(kind, count).join("\n")}\nbroken\n`;
    files = {
      orders: lines("orders", 25_000),
      trades: gzipSync(lines("ta-trades", 20_000)),
      quotes: lines("ta-quotes", 20_000),
      events: lines("door-events", 40_000),
    };
    const cwd = newFolder();
    expect(streamjob(ARGS.slice(0, -2), { cwd }).status).toBe(0);
    unbroken = outputs(cwd);
  });

  test("a run killed again and again writes the bytes of an unbroken one", async () => {
    const cwd = newFolder();
    let kills = 0;
    for (; kills < 8; kills++) {
      const { child, kill } = await runToNextCheckpoint(cwd);
      await kill();
      if (child.exitCode !== null) break;
      // The one before it has to do.
      if (kills === 3) truncateSync(join(cwd, "state/runs", records(cwd).at(-1)!), 20);
    }
    expect(kills).toBeGreaterThan(1);
    expect(streamjob(ARGS, { cwd })).toMatchObject({ status: 0, stderr: expect.stringContaining("p: 25001 read") });
    expect(outputs(cwd)).toEqual(unbroken);
    expect(streamjob(ARGS, { cwd }).status).toBe(0);
    expect(outputs(cwd)).toEqual(unbroken);
  });

  test("a second run, a changed input and a removed output are refused", async () => {
    const cwd = newFolder();
    const refusal = (message: string) => ({ status: 1, stderr: expect.stringContaining(message) });
    const { child, kill } = await runToNextCheckpoint(cwd);
    child.kill("SIGSTOP");
    const second = streamjob(ARGS, { cwd });
    await kill();
    expect(second).toMatchObject(refusal("another run is using"));
    rmSync(join(cwd, "out/p.books.jsonl"));
    expect(streamjob(ARGS, { cwd })).toMatchObject(refusal("p.books.jsonl was cut short or removed"));
    appendFileSync(join(cwd, "events"), "\n");
    expect(streamjob(ARGS, { cwd })).toMatchObject(refusal("the input file for doors.events has changed"));
  });

  test("a disk that takes no more loses nothing", () => {
    const cwd = newFolder();
    // A limit on file size stands in for a full disk: a write gets part of the way, and the next one fails.
    const limited = spawnSync("sh", ["-c", 'ulimit -f 300; exec "$@"', "sh", process.execPath, CLI, ...ARGS], {
      cwd,
      encoding: "utf8",
    });
    expect(limited).toMatchObject({ status: 1, stderr: expect.stringContaining("cannot write") });
    expect(streamjob(ARGS, { cwd }).status).toBe(0);
    expect(outputs(cwd)).toEqual(unbroken);
  });
});

describe("one row whose time jumps ahead", () => {
  const rowAt = (second: number) => `1,IN,${1700000040000 + second * 1000}`;
  const run = (seconds: number[], time = {}) => {
    const events = ["doorId,eventType,timestamp", ...seconds.map(rowAt)].join("\n");
    const pipeline = { name: "p", doors: {}, time };
    return runBook(events, pipeline, ["run", "job.yaml", "--in", "events=orders", "--out", "out"]);
  };

  test("is named in the summary as what made the others late", () => {
    const { status, stderr } = run([0, 1, 86_400, ...Array.from({ length: 20 }, (_, n) => n)]);
    expect(stderr).toContain(
      "warning: pipeline p dropped 20 of 23 records (20 late). 20 were late because the record at input events, " +
        "line 4 moved time to 2023-11-15T22:14:00.000Z",
    );
    expect(status).toBe(0);
  });

  test("is rejected with maxJump, as it was written, wherever a batch ends", () => {
    // Shifted by one row, so that some batch ends on a jump.
    for (const first of [[0], [0, 0]]) {
      const seconds = [...first, ...Array.from({ length: 30_000 }, (_, n) => (n % 2 ? 1 : 86_400)), 100_000];
      const { output } = run(seconds, { maxJump: "1h" });
      const raws = output("rejected").map(({ raw }) => raw);
      expect([raws.length, new Set(raws)]).toEqual([15_000, new Set([rowAt(86_400)])]);
      expect(output("totals").map(({ count }) => count)).toEqual([first.length + 15_000, 1]);
    }
  });
});
