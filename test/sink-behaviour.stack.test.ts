// What every sink must do, against its real server. A sink without an entry in `SERVERS` fails here.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parseSpec } from "../api/manifest/parse-spec.js";
import { SINK_NAMES } from "../api/schema/sinks.js";
import type { SinkRecord } from "../worker/runtime/ports/sink.js";
import { field, record } from "../worker/sdk/index.js";
import { connectSinks } from "../worker/wiring/sinks.js";
import { startClickHouse } from "./stack/clickhouse.js";
import { startPostgres } from "./stack/postgres.js";
import type { Server } from "./stack/processes.js";
import { startRedis } from "./stack/redis.js";
import { waitFor } from "./stack/wait.js";

type Row = { id: number; text: string };

interface SinkServer {
  /** The sink's section of a spec. */
  section: object;
  server: Server;
  /** As a user would read the output of that name. Its keys begin with the name. */
  read(output: string): Promise<Row[]>;
}

const SERVERS: Record<string, () => Promise<SinkServer>> = {
  async redis() {
    const { url, server, cli } = await startRedis();
    const read = async (output) => {
      const keys = (await cli("KEYS", `${output}:*`)).split("\n").filter(Boolean);
      return Promise.all(keys.map(async (key) => JSON.parse(await cli("GET", key))));
    };
    return { section: { url }, server, read };
  },
  async clickhouse() {
    const { url, server, query } = await startClickHouse();
    const read = (output) => query<Row>(`SELECT toInt32(id) AS id, text FROM p_${output} FINAL`);
    return { section: { url, retries: 0, flushInterval: "1h" }, server, read };
  },
  async postgres() {
    const { url, server, query } = await startPostgres();
    const read = (output) => query<Row>(`SELECT id::int, text FROM p_${output}`);
    return { section: { url, retries: 0, flushInterval: "1h" }, server, read };
  },
};

/** Each sink with an empty section in its output, and then the other ways in which it can work. */
const SECTIONS: [string, object][] = [
  ...SINK_NAMES.map((name) => [name, {}] as [string, object]),
  ["postgres", { mode: "upsert" }],
];

describe.each(SECTIONS)("%s %j", (name, section) => {
  let store: SinkServer;
  let outputs = 0;

  beforeAll(async () => {
    store = await SERVERS[name]();
  });
  afterAll(() => store?.server.kill());

  /** A new output, which can be opened several times, as by a worker and its successor. */
  async function newOutput() {
    const output = { name: `rows${++outputs}`, type: record({ id: field.integer(), text: field.text() }) };
    const spec = parseSpec({
      [name]: store.section,
      pipelines: [{ name: "p", custom: { module: "./p.js" }, outputs: { [output.name]: { [name]: section } } }],
    });
    const connector = (await connectSinks(spec, {})).get(name)!;
    const target = { pipeline: "p", output, spec: spec.pipelines[0].outputs[output.name] };
    const mode = connector.modeOf(target);
    const open = () => {
      const sink = connector.open(target, { job: { namespace: "ns", name: "job", uid: "uid" }, onWarning() {} });
      onTestFinished(() => sink.close());
      return sink;
    };
    const recordOf = (row: Row, version = row.id): SinkRecord => ({
      key: mode === "upsert" ? `${output.name}:${row.id}` : "",
      version: String(version).padStart(8, "0"),
      json: JSON.stringify(row),
    });
    const write = (sink, rows: Row[]) => sink.write(rows.map((row) => recordOf(row)));
    const read = async () => (await store.read(output.name)).sort((a, b) => a.id - b.id || (a.text < b.text ? -1 : 1));
    return { mode, open, recordOf, write, read };
  }

  const rows = (count: number, text = "a"): Row[] => Array.from({ length: count }, (_, id) => ({ id, text }));

  test("has stored all that was written once it is flushed, and text stays text", async () => {
    const { open, write, read } = await newOutput();
    const sink = open();
    await sink.flushed();
    const written = rows(5, `'); DROP -- "\\ \r\n Zürich 💶`);
    write(sink, written);
    await sink.flushed();
    expect(await read()).toEqual(written);
    expect([sink.problem, sink.failures, sink.full]).toEqual([undefined, 0, false]);
  });

  test("holds a record once, however often and by whom it is written", async () => {
    const { open, write, read } = await newOutput();
    const [worker, successor] = [open(), open()];
    for (const sink of [worker, worker, successor]) {
      write(sink, rows(sink === worker ? 3 : 5));
      await sink.flushed();
    }
    expect(await read()).toEqual(rows(5));
  });

  test("keeps every version if it appends, and the newest if it upserts, in any order of writing", async () => {
    const { mode, open, recordOf, read } = await newOutput();
    const versions = [1, 2, 3].map((version) => ({ id: 0, text: `v${version}` }));
    for (const version of [2, 3, 1]) {
      const sink = open();
      sink.write([recordOf(versions[version - 1], version)]);
      await sink.flushed();
    }
    expect(await read()).toEqual(mode === "append" ? versions : versions.slice(-1));
  });

  test("says why it fails while its server is away, and loses nothing", async () => {
    const { open, write, read } = await newOutput();
    await store.server.kill();
    onTestFinished(() => store.server.start());
    const sink = open();
    write(sink, rows(5));
    const flushing = sink.flushed().then(() => "flushed");
    expect(await Promise.race([flushing, waitFor("a problem", () => sink.problem)])).toContain("ECONNREFUSED");
    expect(sink.failures).toBeGreaterThan(0);
    await store.server.start();
    await flushing;
    expect(await read()).toEqual(rows(5));
    await waitFor("the problem to end", () => sink.problem === undefined);
  });

  test("is full once much is waiting for a server that hangs, and closing then rejects a flush", async () => {
    const { open, write } = await newOutput();
    const sink = open();
    store.server.pause();
    onTestFinished(() => store.server.resume());
    write(sink, rows(5));
    expect(sink.full).toBe(false);
    write(sink, rows(700, "x".repeat(100_000)));
    expect(sink.full).toBe(true);
    const rejected = expect(sink.flushed()).rejects.toThrow("closed");
    await sink.close();
    await rejected;
  });
});
