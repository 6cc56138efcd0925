import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { type RedisServer, startRedis } from "../../../test/stack/redis.js";
import { waitFor } from "../../../test/stack/wait.js";
import { Fatal } from "../../runtime/ports/errors.js";
import { connect, RedisSink } from "./redis-sink.js";
import { versionKey } from "./scripts.js";

const TTL_MS = 3_600_000;
let redis: RedisServer;

beforeAll(async () => {
  redis = await startRedis();
});
beforeEach(async () => void (await redis.cli("FLUSHALL")));
afterAll(() => redis?.stop());

function newSink(config = {}) {
  const onWarning = (warning) => Object.assign(sink, { told: warning });
  const sink: any = new RedisSink({ url: redis.url, ttlMs: TTL_MS, owner: "ns/job", onWarning, ...config });
  onTestFinished(() => sink.close());
  return sink;
}

const entry = (key, n, json = `{"n":${n}}`) => ({ key, version: String(n).padStart(8, "0"), json });
const tickers = (count) => Array.from({ length: count }, (_, n) => entry(`ticker:${n}`, 1));
const keys = async (pattern) => (await redis.cli("KEYS", pattern)).split("\n").filter(Boolean).sort();
const holds = (key, json) => waitFor(`${key} to hold ${json}`, async () => (await redis.cli("GET", key)) === json);
const problemOf = (sink, text) => waitFor(`the problem '${text}'`, () => sink.problem?.includes(text) && sink.problem);

async function store(sink, ...entries) {
  sink.write(entries);
  await sink.flushed();
}

const AGE = `for _, key in ipairs(redis.call('KEYS', '*')) do
  local left = redis.call('PTTL', key)
  if left > 0 then redis.call('PEXPIRE', key, left - ARGV[1]) end
end`;
/** Takes that much off every key's time to live. A TTL that is short enough to wait out would not outlast a stall. */
const age = (ms) => redis.cli("EVAL", AGE, "0", String(ms));

/** Lets more than the TTL pass for Redis and for the sinks, in steps after each of which these keys are renewed. */
async function outlive(pattern) {
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, "now");
  onTestFinished(() => clock.mockRestore());
  const step = 0.4 * TTL_MS;
  const renewed = `for _, key in ipairs(redis.call('KEYS', ARGV[1])) do
    if redis.call('PTTL', key) <= ${TTL_MS - step} then return 0 end
  end
  return 1`;
  for (const steps of [1, 2, 3]) {
    await age(step);
    clock.mockImplementation(() => now() + steps * step);
    await waitFor("the renewal", async () => (await redis.cli("EVAL", renewed, "0", pattern)) === "1");
  }
}

test("stores plain JSON with the TTL, and adds nothing that readers' patterns match", async () => {
  await store(newSink(), entry("orderbook:1:7", 1, '{"market":"zürich"}'), entry("ticker:7", 1));
  expect(await redis.cli("GET", "orderbook:1:7")).toBe('{"market":"zürich"}');
  expect(await keys("orderbook:*")).toEqual(["orderbook:1:7"]);
  expect(await keys("ticker:*")).toEqual(["ticker:7"]);
  for (const key of await keys("*")) expect(Number(await redis.cli("TTL", key))).toBeGreaterThan(3000);
});

test("a probe writes nothing, and says what is wrong", async () => {
  const probe = (credentials) => connect({ redis: { url: redis.url } } as any, credentials).probe({} as any);
  expect(await probe({})).toBeUndefined();
  expect(await keys("*")).toEqual([]);
  expect(await probe({ REDIS_USERNAME: "nobody", REDIS_PASSWORD: "x" })).toContain("refused the username or password");
});

test("an older version never replaces a newer one, and an equal one does", async () => {
  const sink = newSink();
  await store(sink, entry("k", 10), entry("k", 9));
  await store(newSink(), entry("k", 8), entry("other", 8));
  expect(await redis.cli("MGET", "k", "other")).toBe('{"n":10}\n{"n":8}');
  await store(newSink(), entry("k", 10, "again"));
  expect(await redis.cli("GET", "k")).toBe("again");
  await store(sink, entry("k", 11));
  expect(await redis.cli("GET", "k")).toBe('{"n":11}');
});

test("a retired key is stored, held no longer and left to expire, unless another value has replaced it", async () => {
  const retired = (each) => ({ ...each, retires: true });
  const ended = tickers(600);
  const entries = [...ended, ...ended.map(retired), entry("k", 1), entry("k", 2), retired(entry("k", 1))];
  const sink = newSink();
  await store(sink, ...entries);
  expect(sink.size).toBe(1);
  expect(await redis.cli("GET", "ticker:599")).toBe('{"n":1}');
  await sink.close();
  await store(newSink({ ttlMs: 1500 }), ...entries);
  await waitFor("them to expire", async () => (await keys("*ticker:*")).length === 0);
  await holds("k", '{"n":2}');
});

test("quiet keys outlive their TTL while the mirror is open, and all go once it is closed", async () => {
  const sink = newSink();
  await store(sink, ...tickers(600));
  await redis.cli("CONFIG", "RESETSTAT");
  await outlive("*");
  expect(await keys("ticker:*")).toHaveLength(600);
  // The keys were renewed, and not put back after they had expired.
  expect(await redis.cli("INFO", "commandstats")).not.toContain("cmdstat_set:");
  await sink.close();
  const brief = newSink({ ttlMs: 1500 });
  await age(TTL_MS);
  await store(brief, ...tickers(600));
  await brief.close();
  await waitFor("all keys to expire", async () => (await keys("*")).length === 0);
});

test.each([
  ["restarts empty", () => redis.server.restart()],
  ["is flushed", () => redis.cli("FLUSHALL")],
])("all keys come back after Redis %s", async (_, lose) => {
  const sink = newSink();
  await store(sink, ...tickers(1200), entry("ticker:5", 2));
  await lose();
  await waitFor("all keys", async () => (await keys("ticker:*")).length === 1200);
  expect(await redis.cli("GET", "ticker:5")).toBe('{"n":2}');
  expect(sink.problem).toBeUndefined();
});

test("a single evicted key comes back", async () => {
  await store(newSink({ ttlMs: 1500 }), entry("k", 1));
  await redis.cli("DEL", "k");
  await holds("k", '{"n":1}');
});

test("while Redis is away, one value waits per key, and many keys make it full", async () => {
  const sink = newSink({ maxWaitingBytes: 100_000 });
  await redis.server.kill();
  for (let n = 1; n <= 50_000; n++) sink.write([entry("hot", n)]);
  expect(sink.full).toBe(false);
  sink.write(tickers(1000));
  expect(sink.full).toBe(true);
  let flushed = false;
  const flushing = sink.flushed().then(() => {
    flushed = true;
  });
  await problemOf(sink, `Redis at 127.0.0.1:${redis.port} is unreachable (ECONNREFUSED)`);
  expect(flushed).toBe(false);
  await redis.server.start();
  await flushing;
  expect(await redis.cli("GET", "hot")).toBe('{"n":50000}');
  expect(sink.full).toBe(false);
});

test("flushed resolves under writes that never pause", async () => {
  const sink = newSink();
  let n = 0;
  let timer;
  const writeOn = () => {
    sink.write([entry("hot", ++n, `${n}`)]);
    timer = setImmediate(writeOn);
  };
  writeOn();
  onTestFinished(() => clearImmediate(timer));
  for (let round = 0; round < 5; round++) {
    const written = n;
    await sink.flushed();
    expect(Number(await redis.cli("GET", "hot"))).toBeGreaterThanOrEqual(written);
  }
});

test("notices a hung server, and closing does not wait for it", async () => {
  const [impatient, patient] = [newSink({ timeoutMs: 300 }), newSink({ timeoutMs: 600_000 })];
  await store(patient, entry("b", 1));
  redis.server.pause();
  onTestFinished(() => redis.server.resume());
  impatient.write([entry("a", 1)]);
  patient.write([entry("b", 2)]);
  const rejected = expect(patient.flushed()).rejects.toThrow("closed before");
  await problemOf(impatient, "does not answer");
  await patient.close();
  await rejected;
  redis.server.resume();
  await holds("a", '{"n":1}');
});

test("waits out a server that is out of memory, and keeps its keys alive meanwhile", async () => {
  const sink = newSink();
  await store(sink, entry("k", 1), entry("quiet", 1));
  await redis.cli("CONFIG", "SET", "maxmemory", "1");
  onTestFinished(async () => void (await redis.cli("CONFIG", "SET", "maxmemory", "0")));
  sink.write([entry("k", 2)]);
  await problemOf(sink, "is out of memory");
  await outlive("*");
  expect(await redis.cli("MGET", "k", "quiet")).toBe('{"n":1}\n{"n":1}');
  expect(sink.problem).toContain("is out of memory");
  await redis.cli("CONFIG", "SET", "maxmemory", "0");
  await holds("k", '{"n":2}');
});

test("says so when Redis evicts its keys", async () => {
  // The warning ends with the next round of renewal, so a look at the present one may miss it.
  const reasons: unknown[] = [];
  await store(newSink({ onWarning: (warning) => reasons.push(warning?.reason) }), ...tickers(10));
  await redis.cli("CONFIG", "SET", "maxmemory-policy", "volatile-lru", "maxmemory", "1");
  await redis.cli("CONFIG", "SET", "maxmemory-policy", "noeviction", "maxmemory", "0");
  await waitFor("the warning", () => reasons.includes("KeysEvicted"));
  await waitFor("all keys", async () => (await keys("ticker:*")).length === 10);
});

describe("a key has one owner", () => {
  test("another job leaves it alone and says so, until it has expired", async () => {
    const [first, copy] = [newSink(), newSink({ ttlMs: 1500, owner: "ns/copy" })];
    await store(first, entry("k", 1));
    await store(copy, entry("k", 5), entry("free", 5));
    await holds("free", '{"n":5}');
    expect(await redis.cli("GET", "k")).toBe('{"n":1}');
    expect(copy.told).toMatchObject({ reason: "OwnedByAnotherJob", message: expect.stringMatching(/ k .*ns\/job/) });
    expect(first.told).toBeUndefined();
    await first.close();
    await age(TTL_MS);
    await holds("k", '{"n":5}');
    await waitFor("the warning to go", () => copy.told === undefined);
  });

  test("a job that names the owner takes it at once, and the owner says so", async () => {
    const [first, next] = [newSink(), newSink({ owner: "ns/next", takeOverFrom: ["ns/job"] })];
    await store(first, entry("k", 5));
    await store(next, entry("k", 1));
    await store(first, entry("k", 6));
    expect(await redis.cli("GET", "k")).toBe('{"n":1}');
    expect([first.told?.reason, next.told]).toEqual(["OwnedByAnotherJob", undefined]);
  });

  test("one that the released version wrote has none, and goes by its version", async () => {
    await redis.cli("MSET", "old", "1", versionKey("old"), "00000001", "new", "9", versionKey("new"), "00000009");
    const sink = newSink();
    await store(sink, entry("old", 2), entry("new", 2));
    expect(await redis.cli("MGET", "old", "new")).toBe('{"n":2}\n9');
    expect(sink.told).toMatchObject({ reason: "NewerVersionStored", message: expect.stringContaining(" new ") });
    // After a rollback, it compares the whole text with a later version of its own.
    expect((await redis.cli("GET", versionKey("old"))) < "00000003").toBe(true);
  });
});

test("writes to the URL's database or to none", async () => {
  await store(newSink({ url: `${redis.url}/2` }), entry("k", 1));
  const wrong = newSink({ url: `${redis.url}/99` });
  wrong.write([entry("k", 2)]);
  await problemOf(wrong, "DB index is out of range");
  expect(await redis.cli("-n", "2", "GET", "k")).toBe('{"n":1}');
  expect(await keys("*")).toEqual([]);
  expect(() => newSink({ url: "http://127.0.0.1" })).toThrow(Fatal);
});

test.each([{ password: "s3cret" }, { username: "app", password: "s3cret", tls: true }])(
  "logs in with %o, and says what is wrong otherwise",
  async (login) => {
    const secured = await startRedis(login);
    onTestFinished(() => secured.stop());
    const config = { ...login, url: secured.url, ca: secured.certificates?.ca.cert };
    await store(newSink(config), entry("k", 1));
    expect(await secured.cli("GET", "k")).toBe('{"n":1}');
    expect(await problemOf(newSink({ ...config, password: "guess" }), "refused the username or")).not.toContain(
      "guess",
    );
    await problemOf(newSink({ ...config, username: undefined, password: undefined }), "asks for a password");
    if (login.tls) await problemOf(newSink({ ...config, ca: undefined }), "certificate that is not trusted");
  },
);
