import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { KubeClient } from "../../api/kubernetes/client.js";
import { waitFor } from "../../test/stack/wait.js";
import { Informer } from "./informer.js";

const item = (uid: string, version: number): any => ({ metadata: { uid, resourceVersion: String(version) } });

/** A fake API server, for the faults that a real one does not produce on demand. */
async function setUp(pages: any[][], watchSeconds?: number) {
  const fake = {
    pages,
    version: 10,
    lists: 0,
    watches: [] as { from: string | null; response: ServerResponse }[],
    broken: false,
  };
  const server = createServer((request, response) => {
    const query = new URL(request.url!, "http://fake").searchParams;
    if (query.has("watch")) {
      fake.watches.push({ from: query.get("resourceVersion"), response });
      return fake.broken ? response.end() : response.flushHeaders();
    }
    const page = Number(query.get("continue"));
    if (page === 0) fake.lists++;
    const metadata = { resourceVersion: String(fake.version), continue: fake.pages[page + 1] ? String(page + 1) : "" };
    return response.end(JSON.stringify({ items: fake.pages[page], metadata }));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const config = new KubeConfig();
  const cluster = { name: "fake", server: `http://127.0.0.1:${(server.address() as any).port}`, skipTLSVerify: true };
  config.loadFromClusterAndUser(cluster, { name: "user" });
  const options = { path: "/things", ownerOf: () => "job", trim: (o: any) => o, onChange: () => {}, watchSeconds };
  const client = new KubeClient(config, { headers: {}, timeoutMs: 10_000, credentialsMs: 60_000 });
  const informer = new Informer<any>(client, pino({ enabled: false }), options);
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    server.close().closeAllConnections();
  });
  await informer.start(stop.signal);
  const send = async (watch: number, type: string, object: object) =>
    (await waitFor("the watch", () => fake.watches[watch])).response.write(`${JSON.stringify({ type, object })}\n`);
  const cached = () =>
    informer
      .all()
      .map(({ metadata }) => `${metadata.uid}@${metadata.resourceVersion}`)
      .join();
  return { fake, informer, send, cached };
}

test("it lists in pages, and after 410 Gone lists again and drops what went meanwhile", async () => {
  const { fake, send, cached } = await setUp([[item("a", 1)], [], [item("b", 2)]]);
  expect(cached()).toBe("a@1,b@2");
  Object.assign(fake, { pages: [[item("b", 15)]], version: 20 });
  await send(0, "ERROR", { code: 410 });
  expect((await waitFor("a new watch", () => fake.watches[1])).from).toBe("20");
  expect(cached()).toBe("b@15");
});

test("a silent connection is given up, and the next watch goes on from the bookmark without a list", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const { fake, send, cached } = await setUp([[]], 1.5);
  // They arrive together, so the first shows that the bookmark has been read.
  await Promise.all([send(0, "ADDED", item("a", 11)), send(0, "BOOKMARK", item("", 12))]);
  await waitFor("the events", cached);
  vi.advanceTimersByTime(2500);
  expect((await waitFor("a new watch", () => fake.watches[1])).from).toBe("12");
  expect(fake.lists).toBe(1);
});

test("watches that end at once are spaced further and further apart", async () => {
  const { fake } = await setUp([[]]);
  fake.broken = true;
  const began = performance.now();
  (await waitFor("the watch", () => fake.watches[0])).response.end();
  await waitFor("three more", () => fake.watches[3]);
  expect(performance.now() - began).toBeGreaterThan(1200);
});

test("an own write is not undone by an older event, nor brought back after its deletion", async () => {
  const { informer, send, cached } = await setUp([[item("a", 1), item("b", 2)]]);
  informer.remember(item("a", 13));
  await send(0, "MODIFIED", item("a", 11));
  await send(0, "DELETED", item("b", 14));
  await expect.poll(cached, { timeout: 10_000 }).toBe("a@13");
  informer.remember(item("b", 12));
  expect(cached()).toBe("a@13");
});

test("the answer to an overtaken deletion has no version, and is left to the watch", async () => {
  const { informer, cached } = await setUp([[item("a", 1)]]);
  informer.remember({ metadata: { uid: "a" } });
  expect(cached()).toBe("a@1");
});
