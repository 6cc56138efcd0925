import { createHash, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, request } from "node:http";
import {
  CreateBucketCommand,
  HeadObjectCommand,
  PutBucketLifecycleConfigurationCommand,
  PutBucketVersioningCommand,
} from "@aws-sdk/client-s3";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { behavesAsObjectStore } from "../../../test/object-store-behaviour.js";
import { type S3Server, startS3 } from "../../../test/stack/s3.js";
import { waitFor } from "../../../test/stack/wait.js";
import { Fatal } from "../../runtime/ports/errors.js";
import { S3Store } from "./s3-store.js";

const value = Buffer.from("value");
let s3: S3Server;

beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3?.stop());

function newStore(config = {}) {
  const { endpoint, credentials, bucket } = s3;
  const store = new S3Store({ url: `s3://${bucket}/${randomUUID()}`, endpoint, credentials, ...config });
  onTestFinished(() => store.close());
  return store;
}

behavesAsObjectStore(newStore);

test("reads s3a:// as s3://, and keeps to its own prefix", async () => {
  await newStore({ url: "s3a://streamjob/jobs/a/" }).put("x", value);
  await newStore({ url: "s3://streamjob/jobs/ab" }).put("y", value);
  expect(await newStore({ url: "s3://streamjob/jobs/a" }).list("")).toEqual(["x"]);
  expect(await newStore({ url: "s3://streamjob" }).list("jobs/")).toEqual(["jobs/a/x", "jobs/ab/y"]);
  expect(() => newStore({ url: "s3://key:secret@streamjob/x" })).toThrow(Fatal);
});

test("uploads a large object in parts", async () => {
  await newStore({ url: "s3://streamjob" }).put("parts", Buffer.alloc(33 << 20));
  expect((await s3.client.send(new HeadObjectCommand({ Bucket: s3.bucket, Key: "parts" }))).ETag).toMatch(/-3"$/);
});

test("the server checks a body against the checksum that it is put with", async () => {
  const store = newStore();
  const sha256 = createHash("sha256").update(value).digest("hex");
  await store.put("a", value, sha256);
  await expect(store.put("a", Buffer.from("other"), sha256)).rejects.toThrow(/sha256/i);
  expect(await store.get("a")).toEqual(value);
});

test("takes credentials from the environment if it is given none", async () => {
  vi.stubEnv("AWS_PROFILE", undefined);
  vi.stubEnv("AWS_SESSION_TOKEN", undefined);
  vi.stubEnv("AWS_ACCESS_KEY_ID", s3.credentials.accessKeyId);
  vi.stubEnv("AWS_SECRET_ACCESS_KEY", s3.credentials.secretAccessKey);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await newStore({ credentials: undefined }).putIfAbsent("a", value)).toBe(true);
});

test("a missing bucket is never taken for a missing object", async () => {
  const store = newStore({ url: "s3://absent/x" });
  const calls = [
    () => store.get("a"),
    () => store.put("a", value),
    () => store.putIfAbsent("a", value),
    () => store.copy("a", "b"),
    () => store.list(""),
    () => store.delete(["a"]),
  ];
  for (const call of calls) {
    const message = expect.stringContaining(`the bucket absent does not exist at ${s3.endpoint}`);
    await expect(call()).rejects.toMatchObject({ reason: "BucketMissing", message });
  }
});

test.each(["accessKeyId", "secretAccessKey"])("names a wrong %s as the cause, without showing it", async (field) => {
  const store = newStore({ credentials: { ...s3.credentials, [field]: "wrong-credential" } });
  const error = await store.get("a").catch((error) => error);
  expect(error).toMatchObject({
    reason: "StorageRefused",
    message: expect.stringContaining("refused the credentials"),
  });
  expect(error.message).not.toContain("wrong-credential");
});

test("notices a hung and a dead server, and works again afterwards", async () => {
  const url = "s3://streamjob/outage";
  await newStore({ url }).put("a", value);
  const store = newStore({ url, timeoutMs: 300 });
  onTestFinished(() => s3.server.resume());
  s3.server.pause();
  await expect(store.get("a")).rejects.toMatchObject({
    reason: "StorageUnreachable",
    message: expect.stringContaining("does not answer"),
  });
  await s3.server.kill();
  // A busy machine can use up the short timeout before the refusal is seen.
  await expect.poll(() => store.list("").catch(String)).toContain("is unreachable (ECONNREFUSED)");
  await s3.server.start();
  expect(await waitFor("the object", () => store.get("a"))).toEqual(value);
});

test("the probe passes, and warns of a versioned bucket until its old versions expire", async () => {
  expect(await newStore().probe("probe")).toBeUndefined();
  const Bucket = "versioned";
  await s3.client.send(new CreateBucketCommand({ Bucket }));
  await s3.client.send(new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: "Enabled" } }));
  const probe = () => newStore({ url: "s3://versioned/state" }).probe("job/probe");
  const expireUnder = (Prefix: string) => {
    const Rules = [
      { Status: "Enabled" as const, Filter: { Prefix }, NoncurrentVersionExpiration: { NoncurrentDays: 1 } },
    ];
    return s3.client.send(new PutBucketLifecycleConfigurationCommand({ Bucket, LifecycleConfiguration: { Rules } }));
  };
  expect(await probe()).toMatchObject({ condition: "VersionedBucket" });
  await expireUnder("logs/");
  expect(await probe()).toMatchObject({ condition: "VersionedBucket" });
  await expireUnder("state/");
  expect(await probe()).toBeUndefined();
});

describe("behind a proxy that injects faults", () => {
  /** `fault` handles the first request, and may `forward` it. The rest go to MinIO. */
  async function storeWithFault(fault, config = {}) {
    let first = true;
    const proxy = createServer((incoming, response) => {
      const { method, headers } = incoming;
      // MinIO may hang up after a refusal, with the body unread.
      const forward = (answered) =>
        incoming.pipe(
          request(s3.endpoint + incoming.url, { method, headers, agent: false }, answered).on("error", () => {}),
        );
      if (first) fault(response, forward);
      else forward((answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)));
      first = false;
    });
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void proxy.close());
    return newStore({ endpoint: `http://127.0.0.1:${(proxy.address() as any).port}`, ...config });
  }
  const answerWith = (status, xml) => (response) => response.writeHead(status).end(xml);
  const loseAnswer = (response, forward) => forward(() => response.destroy());

  test("putIfAbsent tries again after a 409", async () => {
    const store = await storeWithFault(answerWith(409, "<Error><Code>ConditionalRequestConflict</Code></Error>"));
    expect(await store.putIfAbsent("a", value)).toBe(true);
    expect(await store.get("a")).toEqual(value);
  });

  test("putIfAbsent knows whether it won when the answer is lost", async () => {
    const url = "s3://streamjob/lost";
    expect(await (await storeWithFault(loseAnswer, { url })).putIfAbsent("a", value)).toBe(true);
    expect(await (await storeWithFault(loseAnswer, { url })).putIfAbsent("a", value)).toBe(false);
  });

  test("delete reports the keys that failed within a 200", async () => {
    const xml = "<DeleteResult><Error><Key>p/b</Key><Code>AccessDenied</Code></Error></DeleteResult>";
    const store = await storeWithFault(answerWith(200, xml));
    await expect(store.delete(["a", "b"])).rejects.toThrow("1 of 2 objects remain, first p/b (AccessDenied)");
  });

  test("list does not pass off a part as the whole", async () => {
    const xml = "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>";
    await expect((await storeWithFault(answerWith(200, xml))).list("")).rejects.toThrow("breaks off");
  });

  test("get fails if the body stalls or is cut short", async () => {
    const half = (response, then?) => response.writeHead(200, { "content-length": 10 }).write("half", then);
    const stalled = await storeWithFault((response) => half(response), { timeoutMs: 300 });
    await expect(stalled.get("a")).rejects.toMatchObject({ reason: "StorageUnreachable" });
    const cut = await storeWithFault((response) => half(response, () => response.socket.end()));
    await expect(cut.get("a")).rejects.toMatchObject({ reason: "StorageUnreachable" });
  });

  test("close ends a request that hangs", async () => {
    const store = await storeWithFault(() => store.close(), { timeoutMs: 600_000 });
    await expect(store.get("a")).rejects.toThrow("the store is closed");
  });
});
