import { type IncomingMessage, request, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { serveDashboard } from "./server.js";

let server: Server;
beforeAll(async () => {
  const job = async ({ name }: { name: string }) => {
    if (name === "away") throw new Error("no answer from the API server");
    return undefined;
  };
  server = await serveDashboard(
    { list: async () => [], job },
    { host: "127.0.0.1", port: 0, allowedHosts: ["jobs.test"] },
  );
});
afterAll(() => void server.close());

function ask(path: string, headers: Record<string, string> = {}, method = "GET"): Promise<IncomingMessage> {
  const { port } = server.address() as AddressInfo;
  return new Promise((resolve, reject) => {
    request({ host: "127.0.0.1", port, path, headers, method, agent: false }, (response) => resolve(response.resume()))
      .on("error", reject)
      .end();
  });
}

test.each([
  ["localhost:9000", 200],
  ["[::1]:8081", 200],
  ["JOBS.test", 200],
  ["other.test", 403],
  ["localhost.other.test:8081", 403],
])("the host name %s gets status %i", async (host, status) => {
  for (const path of ["/", "/api/jobs"]) expect((await ask(path, { host })).statusCode).toBe(status);
});

test("it only reads, and another site may link to the page but not ask for data", async () => {
  expect((await ask("/api/jobs", {}, "POST")).statusCode).toBe(405);
  expect((await ask("/", { "sec-fetch-site": "cross-site" })).statusCode).toBe(200);
  expect((await ask("/api/jobs", { "sec-fetch-site": "cross-site" })).statusCode).toBe(403);
  expect((await ask("/api/jobs", { "sec-fetch-site": "same-site" })).statusCode).toBe(403);
});

test("the page may load and run only its own files", async () => {
  const policy = String((await ask("/")).headers["content-security-policy"]);
  expect(policy).toContain("default-src 'none'; script-src 'self'; style-src 'self'");
  expect(policy).not.toMatch(/unsafe|\*|https?:/);
});

test.each([
  ["/licenses.txt", 200],
  ["/../server.js", 404],
  ["/api/jobs/default/missing", 404],
  ["/api/jobs/default/away", 503],
  [`/api/jobs/default/missing?key=${"k".repeat(301)}`, 400],
])("request %# gets its status", async (path, status) => {
  expect((await ask(path)).statusCode).toBe(status);
});
