import { describe, expect, test } from "vitest";
import { FULL_MANIFEST, MISTAKES } from "../../test/operator/manifests.js";
import { readCredentials } from "./credentials.js";
import { checkForCluster, ManifestError, parseManifest, parseManifests, parseSpec } from "./manifest.js";
import { readDocuments } from "./yaml-documents.js";

const HEAD = "apiVersion: streamjob.dev/v1\nkind: StreamJob\nmetadata: {name: j}\n";
const SMALL = `${HEAD}spec:\n  pipelines:\n    - name: p\n      orderBook:\n        tickSize: 0.5\n`;
const withPipeline = (pipeline: object, rest = {}) => parseSpec({ pipelines: [{ name: "p", ...pipeline }], ...rest });

test("the defaults are the documented ones", () => {
  expect(parseManifest(SMALL).spec).toMatchObject({
    parallelism: 1,
    suspend: false,
    kafka: { delivery: "exactlyOnce", commitInterval: 100 },
    checkpoints: { interval: 10_000, s3: { pathStyle: true } },
    upgrade: { mode: "savepoint", timeout: 120_000, rollback: true },
    restart: { attempts: 5, delay: 5000 },
    pipelines: [
      {
        kind: "orderBook",
        orderBook: { tickSize: "0.5", resolutions: [1], interval: 1000, market: "default", clock: "wall" },
        time: { outOfOrderness: 2000, idleTimeout: 10_000, followClock: false, maxFuture: 3_600_000 },
        onBadRecord: "reject",
      },
    ],
  });
});

test.each([
  ["0.12345678901234567890123456789", "0.12345678901234567890123456789"],
  ["1e-8", "0.00000001"],
  ["'2.50'", "2.5"],
  [".5", "0.5"],
  ["1E+25", `1${"0".repeat(25)}`],
  ["12345678901234567891", "12345678901234567891"],
])("the decimal %s stays exact", (written, parsed) => {
  expect(parseManifest(SMALL.replace("0.5", written)).spec.pipelines[0].orderBook?.tickSize).toBe(parsed);
});

test("int64 ids stay exact, and larger ones are refused", () => {
  const [books] = parseManifest(FULL_MANIFEST).spec.pipelines;
  expect(books.orderBook?.contracts).toEqual([{ id: "9223372036854775807", tickSize: "0.00000001" }]);
  expect(books.inputs.orders.defaults).toEqual({ contractId: "9007199254740993" });
  expect(() => parseManifest(FULL_MANIFEST.replace("5807", "5808"))).toThrow("int64");
});

test.each([
  ["1h30m", 5_400_000],
  ["1.1s", 1100],
  ["7d", 604_800_000],
])("the duration %s", (window, milliseconds) => {
  expect(withPipeline({ ticker: { window } }).pipelines[0].ticker?.window).toBe(milliseconds);
});

test("startFrom takes a time, in UTC unless it says otherwise", () => {
  const read = (startFrom: unknown) =>
    withPipeline({ ticker: {}, inputs: { trades: { startFrom } } }).pipelines[0].inputs.trades.startFrom;
  const times = ["2021-01-08", "2021-01-08 00:00:00", "2021-01-08T01:00:00+01:00", 1610064000000];
  expect(times.map(read)).toEqual(times.map(() => 1610064000000));
  expect(() => read("2021-02-30")).toThrow("startFrom");
});

describe("a file however it was saved", () => {
  const utf16 = Buffer.from(`\uFEFF${SMALL}`, "utf16le");
  test.each([
    ["BOM", Buffer.from(`\uFEFF${SMALL}`)],
    ["UTF-16 LE", utf16],
    ["UTF-16 BE", Buffer.from(utf16).swap16()],
    ["Windows-1252", Buffer.from(`# café\n${SMALL}`, "latin1")],
    ["CRLF", SMALL.replaceAll("\n", "\r\n")],
    ["tabs", SMALL.replaceAll("  ", "\t")],
    ["no-break spaces", SMALL.replaceAll("  ", "\u00a0\u00a0").replace("kind: ", "kind:\u00a0")],
    ["a code fence", `\`\`\`yaml\n${SMALL}\`\`\`\n`],
    ["among other documents", `---\nkind: Secret\n---\n${SMALL}---\n`],
    ["with an empty field", `${SMALL}  redis:\n`],
  ])("%s", (_name, source) => expect(parseManifest(source)).toEqual(parseManifest(SMALL)));

  test("Windows-1252 keeps the signs that Latin-1 lacks", () => {
    expect(readDocuments(Buffer.from("market: \x80\x96", "latin1"))).toEqual([{ market: "€–" }]);
  });
});

test.each(MISTAKES)("names the field when %j becomes %j", (from, to, path) => {
  expect(() => parseManifest(FULL_MANIFEST.replace(from, to))).toThrow(path);
});

test.each([
  [SMALL.replace("tickSize", "ticksize"), 'orderBook.ticksize: unknown field; did you mean "tickSize"?'],
  [`${SMALL}  checkpoint: {}`, 'spec.checkpoint: unknown field; did you mean "checkpoints"?'],
  [`${SMALL}      inputs: {order: {}}`, 'inputs.order: unknown input; did you mean "orders"?'],
  [SMALL.replace("tickSize: 0.5", "depth: 5"), "orderBook.tickSize: missing"],
  [HEAD, "spec: missing"],
  ["", "expected a document with kind: StreamJob"],
  ["just words", "expected a map of fields"],
  ["a: [", "not valid YAML"],
  ["a: &a [*a]", "not valid YAML"],
  [`${SMALL}---\n${SMALL}`, "found 2: j, j"],
  ["#".repeat(5 << 20), "at most 4 MiB"],
])("explains mistake %#", (source, message) => {
  expect(() => parseManifest(source)).toThrow(ManifestError);
  expect(() => parseManifest(source)).toThrow(message);
});

test("several jobs can be read from one text", () => {
  expect(parseManifests(`${SMALL}---\n${SMALL}`)).toHaveLength(2);
});

test("a password in a URL is refused and not repeated", () => {
  const parse = () => withPipeline({ ticker: {} }, { redis: { url: "redis://:hunter2@redis" } });
  expect(parse).toThrow("spec.redis.url");
  expect(parse).not.toThrow("hunter2");
});

test("a run on Kafka needs more than a file run", () => {
  expect(() => checkForCluster(parseManifest(FULL_MANIFEST).spec)).not.toThrow();
  const spec = withPipeline({
    ticker: {},
    inputs: { trades: { format: "avro" } },
    outputs: { tickers: { redis: {}, schema: "registered" } },
  });
  const paths = [
    "kafka.brokers",
    "checkpoints.dir",
    "trades.topic",
    "trades.format",
    "tickers.redis",
    "tickers.schema",
  ];
  expect(() => checkForCluster(spec)).toThrow(new RegExp(paths.join(":.*\n.*")));
});

test("the Kafka user is the spec's, else the Secret's, else the Secret's name", () => {
  const user = (username: string | undefined, env = {}) => {
    const spec = withPipeline(
      { ticker: {} },
      { kafka: { sasl: { mechanism: "plain", secretName: "named", username } } },
    );
    return readCredentials(spec, env).KAFKA_USERNAME;
  };
  const env = { KAFKA_USERNAME: "stored" };
  expect([user("given", env), user(undefined, env), user(undefined)]).toEqual(["given", "stored", "named"]);
});

test("any text can be a country with a fixed rate", () => {
  const fixed = JSON.parse('{"__proto__": 1, "__proto___": 2, "constructor": 3}');
  expect(JSON.stringify(withPipeline({ carts: { rates: { fixed } } }).pipelines[0].carts?.rates.fixed)).toBe(
    '{"__proto__":"1","__proto___":"2","constructor":"3"}',
  );
});

test("a kind left without a value is told to have braces", () => {
  expect(() => withPipeline({ ticker: null })).toThrow("as in ticker: {}");
});
