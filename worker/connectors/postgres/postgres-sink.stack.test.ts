import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { parseSpec } from "../../../api/manifest/parse-spec.js";
import { sample } from "../../../test/sample-value.js";
import { expectStored, sinkForOutput } from "../../../test/sink-for-output.js";
import { makeCertificates } from "../../../test/stack/certificates.js";
import { ROOT } from "../../../test/stack/paths.js";
import { type PostgresServer, startPostgres } from "../../../test/stack/postgres.js";
import { waitFor } from "../../../test/stack/wait.js";
import { jsonEncoder } from "../../formats/json/encoder.js";
import { builtInGraph } from "../../loader/built-ins.js";
import { Fatal } from "../../runtime/ports/errors.js";
import { sideOutputs } from "../../runtime/task/emitter.js";
import { tombstoneJson } from "../../runtime/task/kafka-json.js";
import { Decimal } from "../../sdk/decimal.js";
import { field, record } from "../../sdk/fields.js";
import { connect } from "./postgres-sink.js";

let postgres: PostgresServer;

beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

const plain = { name: "plain", type: record({ id: field.integer(), n: field.integer() }), key: ({ id }) => `${id}` };

function sinkFor(output, section, { server = {}, credentials = {}, delivery = "exactlyOnce" } = {}) {
  const job = { kafka: { delivery }, postgres: { url: postgres.url, retries: 0, ...server } };
  const target = sinkForOutput(connect, output, { job, outputSpec: { postgres: section }, credentials });
  /** Each call is another worker. */
  const store = async (...records: any[]) => {
    const sink = target.open();
    await sink.ready!();
    await expectStored(sink, records);
    await sink.close();
    return sink;
  };
  return { ...target, store };
}

const numbered = (version: number, task = 0) => `job/${task}/${String(version).padStart(8, "0")}`;
const appended = (version: number, row: unknown, task = 0) => ({
  key: "",
  version: numbered(version, task),
  json: typeof row === "string" ? row : JSON.stringify(row),
});
const upserted = (version: number, row: any, key = `p:plain:${row.id}`) => ({ ...appended(version, row), key });
const tombstone = (version: number, id: number) => {
  const first = upserted(version, tombstoneJson(`${id}`), `p:plain:${id}`);
  return [first, { ...first, version: "", retires: true }];
};
const pairs = async (table: string) =>
  (await postgres.query(`SELECT id::int, n::int FROM ${table} ORDER BY 1, 2`)).map(({ id, n }) => [id, n]);

describe("a table that is made for the output", () => {
  test("keeps every kind of value, and levels keep their order", async () => {
    const type = record({
      id: field.int64(),
      price: field.decimal(),
      ratio: field.double(),
      time: field.time(),
      instant: field.instant(),
      flag: field.boolean(),
      extra: field.json(),
      gone: field.optional(record({ inner: field.text() })),
      bids: field.map(field.decimal()),
    });
    const price = `${"9".repeat(38)}.${"0".repeat(37)}1`;
    const extra = '{"2":9007199254740993,"1":[1.10,"\\u0000\\ud800"]}';
    const json = jsonEncoder(type)({
      ...{ id: -(2n ** 63n), price: new Decimal(BigInt(price.replace(".", "")), 38), ratio: 5e-324, time: -1 },
      ...{ instant: { ms: 1_700_000_000_123, nanos: 456_789 }, flag: true, extra, gone: null },
      bids: ["101", "100.5", "99"].map((level) => [level, Decimal.of(2)]),
    });
    await sinkFor({ name: "all", type }, {}).store(appended(1, json));
    const texts = "extra::text AS extra, bids::text AS bids, pg_typeof(price)::text AS type";
    expect(await postgres.query(`SELECT *, ${texts} FROM p_all`)).toEqual([
      {
        ...{ id: "-9223372036854775808", price, type: "numeric", ratio: 5e-324, time: new Date(-1), flag: true },
        ...{ instant: "2023-11-14T22:13:20.123456789Z", extra, gone_inner: null, _record_id: numbered(1) },
        bids: '{"101":"2","100.5":"2","99":"2"}',
      },
    ]);
  });

  test.each(["carts", "doors", "feed", "order-book", "pairing", "ta", "ticker"])(
    "takes each output of %s",
    async (name) => {
      const documents = parseAllDocuments(readFileSync(join(ROOT, `examples/${name}.yaml`), "utf8"));
      const { spec } = documents.map((each) => each.toJS()).find(({ kind }) => kind === "StreamJob");
      const graphs = await Promise.all(parseSpec(spec).pipelines.map(builtInGraph));
      for (const [index, output] of graphs.flatMap((graph) => graph.outputs).entries()) {
        const records = [true, false].map((present, at) =>
          upserted(at, jsonEncoder(output.type)(sample(output.type, present)), "k"),
        );
        for (const mode of ["append", "upsert"]) {
          const table = `${name} ${index} ${mode}`;
          const { store, warnings } = sinkFor(output, { table, mode });
          await store(...records);
          expect([(await postgres.query(`SELECT FROM "${table}"`)).length, warnings]).toEqual([
            mode === "append" ? 2 : 1,
            [],
          ]);
        }
      }
    },
  );

  test.each(["append", "upsert"])("has names that stay names, in the mode %s", async (mode) => {
    const odd = `A"b'c\\ $1; -- ${mode}`;
    const { store } = sinkFor(
      { name: "odd", type: record({ [odd]: field.text(), order: field.text() }) },
      { table: odd, mode },
    );
    const row = { [odd]: `');\n${odd}`, order: "NULL" };
    for (let run = 0; run < 2; run++) await store(upserted(1, row, `${odd}\0${"k".repeat(10_000)}`));
    expect(await postgres.query(`SELECT * FROM "${odd.replace('"', '""')}"`)).toMatchObject([row]);
  });

  test("is made once by workers that start together, in the schema that is named, and gains new columns", async () => {
    await postgres.query("CREATE SCHEMA other");
    const section = { table: "other.grown", mode: "upsert" };
    await Promise.all([1, 2, 3, 4].map((id) => sinkFor(plain, section).store(upserted(1, { id, n: 0 }))));
    const wider = { ...plain, type: record({ id: field.integer(), m: field.integer() }) };
    await sinkFor(wider, { ...section, columns: { note: "m" } }).store(upserted(2, { id: 1, m: 5 }));
    expect(await postgres.query("SELECT note FROM other.grown ORDER BY id")).toEqual(
      ["5", null, null, null].map((note) => ({ note })),
    );
    await expect(sinkFor(plain, { table: "other.grown" }).check()).rejects.toThrow("made for another mode");
  });

  test("cannot hold NUL, except in what is set aside already", async () => {
    const sink = await sinkFor({ name: "nul", type: record({ s: field.text() }) }, {}).store();
    expect(sink.misfit!('{"s":"\\u0000"}')).toBe("the column s (text) of table p_nul cannot hold the character NUL");
    const aside = { pipeline: "p", input: "i", partition: 0, offset: 0, reason: "r", raw: "\0 \\u0000" };
    await sinkFor(sideOutputs(false).rejected, {}).store(appended(1, aside));
    expect(await postgres.query("SELECT raw FROM p_rejected")).toEqual([{ raw: "\uFFFD \\u0000" }]);
  });
});

describe.each([
  ["own", undefined],
  ["theirs", "CREATE TABLE theirs (id int PRIMARY KEY, n int)"],
])("an upsert into the table %s", (table, definition) => {
  test("deletes on a tombstone and not when state is cleared, and a late write brings nothing back", async () => {
    if (definition) await postgres.query(definition);
    const { store, warnings } = sinkFor(plain, { table, mode: "upsert" });
    const first = [1, 2, 3].map((id) => upserted(id, { id, n: 1 }));
    await store(...first);
    await store(...tombstone(4, 1), { ...first[1], version: "", retires: true }, upserted(5, { id: 3, n: 2 }));
    await store(...first);
    expect(await pairs(table)).toEqual([
      [2, 1],
      [3, 2],
    ]);
    await store(
      upserted(6, { id: 1, n: 3 }),
      upserted(7, { id: 4, n: 3 }),
      ...tombstone(8, 4),
      ...tombstone(9, 2),
      upserted(10, { id: 2, n: 3 }),
    );
    const sink = await store(...tombstone(4, 1));
    expect([await pairs(table), warnings]).toEqual([
      [
        [1, 3],
        [2, 3],
        [3, 2],
      ],
      [],
    ]);
    expect(sink.misfit!(tombstoneJson("1"))).toBeUndefined();
  });
});

describe("a table that exists", () => {
  test("loses a row from before the job to its tombstone", async () => {
    await postgres.query("CREATE TABLE earlier (id int PRIMARY KEY, n int); INSERT INTO earlier VALUES (1, 0), (2, 0)");
    await sinkFor(plain, { table: "earlier", mode: "upsert" }).store(...tombstone(1, 1), ...tombstone(2, 2 ** 40));
    expect(await pairs("earlier")).toEqual([[2, 0]]);
  });

  test("keeps one row for a key whose primary key changes", async () => {
    await postgres.query("CREATE TABLE moved (id int, n int, PRIMARY KEY (n, id))");
    for (const n of [1, 2]) await sinkFor(plain, { table: "moved", mode: "upsert" }).store(upserted(n, { id: 1, n }));
    expect(await pairs("moved")).toEqual([[1, 2]]);
  });

  test.each([
    ["append", "its unique key lacks _record_id"],
    ["upsert", "its unique key lacks id,"],
  ])("warns in the mode %s if its key merges results", async (mode, message) => {
    await postgres.query(`CREATE TABLE merging_${mode} (id int, n int UNIQUE)`);
    const { store, warnings } = sinkFor(plain, { table: `merging_${mode}`, mode });
    await store(upserted(1, { id: 1, n: 0 }), upserted(2, { id: 2, n: 0 }));
    expect(await pairs(`merging_${mode}`)).toEqual([[2, 0]]);
    expect(warnings).toMatchObject([{ condition: "TableMismatch", message: expect.stringContaining(message) }]);
  });

  test("without a key gets each record once, also from two workers at a time, and keeps equal ones", async () => {
    await postgres.query(
      "CREATE TABLE keyless (serial int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, id int, n int, at timestamptz DEFAULT now())",
    );
    const { store, warnings } = sinkFor(plain, { table: "keyless" }, { server: { batchSize: 7 } });
    const records = Array.from({ length: 100 }, (_, at) => appended(at >> 1, { id: at % 2, n: 0 }, at % 2));
    await store(...records.slice(0, 30));
    await Promise.all([store(...records.slice(10, 80)), store(...records.slice(20))]);
    await store(...records);
    expect(await postgres.query("SELECT count(*)::int FROM keyless GROUP BY id")).toEqual([
      { count: 50 },
      { count: 50 },
    ]);
    expect(warnings).toEqual([]);
    // Without a journal the number may be another record's.
    await sinkFor(plain, { table: "keyless" }, { delivery: "atLeastOnce" }).store(appended(0, { id: 9, n: 9 }));
    expect((await pairs("keyless")).at(-1)).toEqual([9, 9]);
  });

  test.each([
    ["(id int, owed int NOT NULL)", {}, "its column owed has no default and no field"],
    ["(id inet, n boolean)", {}, /id is inet, which cannot hold the integer field id; its column n is boolean/],
    ["(id int)", { columns: { m: "n" } }, "columns names m, but it has no such column"],
    ["(id int, n int)", { mode: "upsert" }, "an upsert needs a primary key"],
    ["(id int)", { table: "x".repeat(64) }, "at most 63 bytes"],
  ])("%s with %j is refused before the start", async (definition, section, message) => {
    await postgres.query(`DROP TABLE IF EXISTS refused; CREATE TABLE refused ${definition}`);
    const refusal = sinkFor(plain, { table: "refused", ...section }).check();
    await expect(refusal).rejects.toThrow(Fatal);
    await expect(refusal).rejects.toThrow(message);
  });

  test.each([
    ["numeric(10,2)", field.decimal(), "-12345678.9", "-12345678.90", ["0.001", "123456789"]],
    ["smallint NOT NULL", field.optional(field.double()), 1e4, "10000", [0.5, 32_768, null]],
    ["real", field.decimal(), "0.1", "0.1", ["0.123456789"]],
    ["timestamp(0)", field.time(), 1000, "1970-01-01 00:00:01", [1001, 1e15]],
    ["date", field.isoTime(), "2024-02-29T00:00:00.000Z", "2024-02-29", ["2024-02-29T01:00:00.000Z"]],
    ["varchar(2)", field.text(), "💶é", "💶é", ["abc", "\ud800"]],
    ["char(2)", field.text(), "ab", "ab", ["abc"]],
    ["short", field.text(), "ab", "ab", ["abc"]],
    ["side", field.text(), "BID", "BID", ["bid"]],
    ["jsonb", field.optional(record({ a: field.text() })), { a: "\\u0000" }, '{"a": "\\\\u0000"}', [{ a: "\0" }]],
    [
      "text[]",
      field.list(field.optional(field.text())),
      ['a,"\\', null, "NULL"],
      '{"a,\\"\\\\",NULL,"NULL"}',
      [["\0"]],
    ],
  ])("with a column %s takes what it can give back, and nothing else", async (type, of, fits, stored, misfits) => {
    await postgres.query(`DROP TABLE IF EXISTS typed; DROP TYPE IF EXISTS side, short; CREATE TYPE side AS ENUM ('BID');
      CREATE DOMAIN short AS varchar(2); CREATE TABLE typed (myValue ${type}, _record_id text PRIMARY KEY)`);
    const sink = await sinkFor({ name: "o", type: record({ myValue: of }) }, { table: "typed" }).store(
      appended(1, { myValue: fits }),
    );
    expect(await postgres.query("SELECT myValue::text AS stored FROM typed")).toEqual([{ stored }]);
    for (const myValue of misfits) expect(sink.misfit!(JSON.stringify({ myValue }))).toContain("cannot hold");
  });

  test("with a constraint that a row breaks holds the sink up, which says so and loses nothing", async () => {
    await postgres.query("CREATE TABLE checked (id int, n int CONSTRAINT positive CHECK (n > 0))");
    const sink = sinkFor(plain, { table: "checked" }).open();
    sink.write([1, 0].map((n, id) => appended(id, { id, n })));
    const flushed = sink.flushed();
    expect(await waitFor("a problem", () => sink.problem)).toContain('violates check constraint "positive"');
    await postgres.query("ALTER TABLE checked DROP CONSTRAINT positive");
    await flushed;
    expect(await pairs("checked")).toEqual([
      [0, 1],
      [1, 0],
    ]);
  });

  test("needs no right to create, and a probe creates nothing", async () => {
    await postgres.query("CREATE USER writer; CREATE TABLE granted (id int, n int, _record_id text UNIQUE)");
    const asWriter = (table) => sinkFor(plain, { table }, { credentials: { POSTGRES_USERNAME: "writer" } });
    expect(await asWriter("granted").probe()).toContain("lacks the right INSERT");
    expect(await asWriter("absent").probe()).toContain("lacks the right CREATE in the schema public");
    await postgres.query("GRANT SELECT, INSERT, UPDATE ON granted TO writer");
    await asWriter("granted").store(appended(1, { id: 1, n: 1 }));
    expect(await sinkFor(plain, { table: "absent" }).probe()).toBeUndefined();
    expect([await pairs("granted"), await postgres.query("SELECT to_regclass('absent') AS t")]).toEqual([
      [[1, 1]],
      [{ t: null }],
    ]);
  });
});

test("a write that waits for a lock is reported, and one that the server ends is made again", async () => {
  const { open } = sinkFor(plain, { table: "locked" }, { server: { timeout: "1s" } });
  await sinkFor(plain, { table: "locked" }).store(appended(0, { id: 0, n: 0 }));
  const holder = postgres.query("BEGIN; LOCK locked; SELECT pg_sleep(600)").catch(() => {});
  await waitFor(
    "the lock",
    async () => (await postgres.query("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length,
  );
  const sink = open();
  sink.write([appended(1, { id: 1, n: 1 })]);
  const flushed = sink.flushed();
  expect(await waitFor("a problem", () => sink.problem)).toMatch(/no answer in 1000 ms|statement timeout/);
  await postgres.query(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()",
  );
  await Promise.all([holder, flushed]);
  expect(await pairs("locked")).toEqual([
    [0, 0],
    [1, 1],
  ]);
});

test("TLS and logins follow the URL and the Secrets, and no message has the password", async () => {
  const password = "p@ss:wörd";
  const secure = await startPostgres({ password, tls: true });
  onTestFinished(() => secure.stop());
  const probe = (url: string, POSTGRES_CA_CERT?: string, POSTGRES_PASSWORD = password) =>
    sinkFor(plain, {}, { server: { url }, credentials: { POSTGRES_PASSWORD, POSTGRES_CA_CERT } }).probe();
  const [ca, otherCa] = [secure.certificates!.ca.cert, (await makeCertificates()).ca.cert];
  for (const mode of ["", "?sslmode=require"]) expect(await probe(secure.url + mode)).toBeUndefined();
  for (const mode of ["", "?sslmode=require", "?sslmode=verify-ca", "?sslmode=verify-full"]) {
    expect(await probe(secure.url + mode, ca)).toBeUndefined();
    expect(await probe(secure.url + mode, otherCa)).toContain("certificate");
  }
  expect(await probe(`${secure.url}?sslmode=verify-full`)).toContain("certificate");
  expect(await probe(`${secure.url}?sslmode=disable`)).toContain("no encryption");
  expect(await probe(`${postgres.url}?sslmode=require`)).toContain("does not support SSL");
  for (const wrong of ["hunter2", ""])
    expect(await probe(secure.url, ca, wrong)).toMatch(/^(?!.*hunter2).*the login was refused/);
  await expect(probe(`${secure.url}?password=hunter2`)).rejects.toThrow(/^(?!.*hunter2).*has the parameter password/);
});
