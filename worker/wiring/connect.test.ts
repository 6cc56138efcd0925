import { tmpdir } from "node:os";
import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { parseSpec } from "../../api/manifest/parse-spec.js";
import { loadPipelines } from "../loader/load-pipelines.js";
import { connect, disconnect } from "./connect.js";

test("the schema registry is asked with the login from the environment", async () => {
  const fetch = vi.fn(async (_url: string, _request: RequestInit) => Response.json({ id: 1 }));
  vi.stubGlobal("fetch", fetch).stubEnv("SCHEMA_REGISTRY_USERNAME", "ada").stubEnv("SCHEMA_REGISTRY_PASSWORD", "word");
  onTestFinished(() => void vi.unstubAllGlobals().unstubAllEnvs());
  const spec = parseSpec({
    kafka: { brokers: ["kafka.invalid:9092"] },
    checkpoints: { dir: tmpdir() },
    schemaRegistry: { url: "http://registry.invalid" },
    pipelines: [{ name: "p", ticker: {} }],
  });
  const pipelines = await loadPipelines(spec, ".");
  const connections = await connect({ name: "job" }, spec, pipelines, pino({ enabled: false }));
  onTestFinished(() => disconnect(connections));
  await connections.formats.avro.check("tickers", pipelines[0].graph.outputs[0]);
  expect(fetch.mock.calls).toMatchObject([
    ["http://registry.invalid/subjects/tickers-value", { headers: { authorization: `Basic ${btoa("ada:word")}` } }],
  ]);
});

test("each job has a client id of its own, for Kafka's quotas", async () => {
  const spec = parseSpec({
    kafka: { brokers: ["kafka.invalid:9092"] },
    checkpoints: { dir: tmpdir() },
    pipelines: [{ name: "p", ticker: {} }],
  });
  const connections = await connect({ namespace: "trading", name: "books" }, spec, [], pino({ enabled: false }));
  onTestFinished(() => disconnect(connections));
  expect(connections.broker.clientId).toBe("streamjob.trading.books");
});
