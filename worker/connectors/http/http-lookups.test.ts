import { once } from "node:events";
import { createServer } from "node:http";
import { afterEach, expect, test, vi } from "vitest";
import { freePort } from "../../../test/stack/ports.js";
import { HttpLookups } from "./http-lookups.js";

const cleanups: (() => void)[] = [];
afterEach(() => {
  for (const cleanup of cleanups.splice(0)) cleanup();
});

async function serve(handle, port = 0) {
  const asked: string[] = [];
  const server = createServer((request, response) => {
    asked.push(request.url!);
    handle(request, response);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  cleanups.push(() => server.close().closeAllConnections());
  return { asked, url: `http://127.0.0.1:${(server.address() as any).port}` };
}

function lookups(options = {}) {
  const service = new HttpLookups(options);
  cleanups.push(() => service.close());
  return service;
}

const anyBody = () => {};
const echo = (request, response) => response.end(request.url);
const until = (check) => vi.waitFor(check, { timeout: 120_000, interval: 5 });

test("gives each URL's body, and null for 404", async () => {
  const { url } = await serve((request, response) => response.writeHead(request.url === "/no" ? 404 : 200).end("é"));
  const answers = await lookups().answers([`${url}/yes`, `${url}/no`], anyBody);
  expect([...answers.values()]).toEqual(["é", null]);
});

test("a fragment makes another URL, and is not sent", async () => {
  const { url, asked } = await serve(echo);
  await lookups().answers([`${url}/a#1`, `${url}/a#2`], anyBody);
  expect(asked).toEqual(["/a", "/a"]);
});

test("keeps the answers that were used last, and serves a batch that is larger than the cache", async () => {
  const { url, asked } = await serve(echo);
  const service = lookups({ cacheSize: 2 });
  for (const path of "abacab") await service.answers([`${url}/${path}`], anyBody);
  expect(asked).toEqual(["/a", "/b", "/c", "/b"]);
  const paths = ["/a", "/b", "/c", "/d", "/e"];
  const answers = await service.answers(
    paths.map((path) => url + path),
    anyBody,
  );
  expect([...answers.values()]).toEqual(paths);
});

test("asks concurrently up to the limit, and once for a URL that several callers want", async () => {
  const held: (() => void)[] = [];
  let most = 0;
  const { url, asked } = await serve((request, response) => {
    most = Math.max(
      most,
      held.push(() => echo(request, response)),
    );
  });
  const service = lookups({ concurrency: 3, timeout: 60_000 });
  const urls = Array.from({ length: 9 }, (_, index) => `${url}/${index}`);
  const both = Promise.all([service.answers(urls, anyBody), service.answers(urls, anyBody)]);
  for (let left = 9; left > 0; left--) {
    await until(() => expect(held.length).toBeGreaterThanOrEqual(Math.min(3, left)));
    held.shift()!();
  }
  const [first, second] = await both;
  expect([most, asked.length, first.size]).toEqual([3, 9, 9]);
  expect(second).toEqual(first);
});

test("waits for a service that is down, says so without the URL's secrets, and goes on once it is up", async () => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const service = lookups();
  const answers = service.answers([`http://user:hunter2@127.0.0.1:${port}/hunter2/JP?key=hunter2`], anyBody);
  await until(() => expect(service.problem).toBe(`the service at ${url} gives no answer: it refuses connections`));
  await serve(echo, port);
  expect([...(await answers).values()]).toEqual(["/hunter2/JP?key=hunter2"]);
  expect(service.problem).toBeUndefined();
});

test.each([
  ["it answered 503 Service Unavailable", (response) => response.writeHead(503).end("good")],
  ["it answered 204 No Content", (response) => response.writeHead(204).end()],
  ["it did not answer within 300 ms", () => {}],
  ["it did not answer within 300 ms", (response) => response.writeHead(200).write("go")],
  ["it dropped the connection", (response) => response.destroy()],
  [
    "it dropped the connection",
    (response) => response.writeHead(200, { "content-length": 9 }).write("good", () => response.destroy()),
  ],
  ["its answer is longer than 64 KiB", (response) => response.end("x".repeat(70_000))],
  ["it redirects more than 5 times", (response) => response.writeHead(302, { location: "/again" }).end()],
  ["not good", (response) => response.end("<html>")],
])("tries again while %s", async (reason, misbehave) => {
  let healthy = false;
  const { url } = await serve((_, response) => (healthy ? response.end("good") : misbehave(response)));
  const service = lookups({ timeout: reason.includes("300 ms") ? 300 : 60_000 });
  const answers = service.answers([url], (body) => {
    if (body !== "good") throw new Error("not good");
  });
  await until(() => expect(service.problem).toContain(reason));
  healthy = true;
  expect((await answers).get(url)).toBe("good");
});

test("follows a redirect within the service, and none to another", async () => {
  const other = await serve(echo);
  const { url } = await serve((request, response) => {
    const location = { "/near": "/here", "/far": other.url }[request.url];
    return location ? response.writeHead(307, { location }).end() : echo(request, response);
  });
  const service = lookups();
  expect((await service.answers([`${url}/near`], anyBody)).get(`${url}/near`)).toBe("/here");
  service.answers([`${url}/far`], anyBody).catch(() => {});
  await until(() => expect(service.problem).toContain("redirects to another host"));
  expect(other.asked).toEqual([]);
});

test("closing rejects what is under way, what waits for its turn, and what comes later", async () => {
  const { url, asked } = await serve(() => {});
  const service = lookups({ concurrency: 1, timeout: 600_000 });
  const calls = ["/a", "/b"].map((path) => expect(service.answers([url + path], anyBody)).rejects.toThrow("closed"));
  await until(() => expect(asked).toEqual(["/a"]));
  service.close();
  await Promise.all(calls);
  await expect(service.answers([url], anyBody)).rejects.toThrow("closed");
  expect(asked).toEqual(["/a"]);
});
