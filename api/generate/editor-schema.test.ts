import { readdirSync, readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { ManifestError, parseManifest } from "../manifest/manifest.js";

// Ajv's strict mode refuses a keyword that is not JSON Schema's own.
const ajv = new Ajv({ allowUnionTypes: true, strictTypes: false, allErrors: true });
const validate = ajv.compile(JSON.parse(readFileSync("api/streamjob.schema.json", "utf8")));
const faults = (manifest) => (validate(manifest) ? [] : validate.errors!.map((error) => error.instancePath));

const examples = ["examples", "argocd/jobs/base"]
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((path) => /^examples\/[^/]+\.yaml$|\/job\.yaml$/.test(path) && !path.includes("node_modules"));

test.each(examples)("accepts %s", (path) => {
  expect(faults(parse(readFileSync(path, "utf8")))).toEqual([]);
});

const job = (spec: string, pipeline: string) =>
  `{apiVersion: streamjob.dev/v1, kind: StreamJob, metadata: {name: job}, spec: {pipelines: [{name: p, ${pipeline}}], ${spec}}}`;

test.each([
  ["", "orderBook: {tickSize: 0.5}"],
  ["", 'orderBook: {contracts: [{id: "9223372036854775807", tickSize: "1e-8"}, {id: 2, tickSize: 1}]}'],
  ["", "ticker: {window: 1h30m}, inputs: {trades: {startFrom: 1704205800000, defaults: {contractId: 1}}}"],
  ["", "custom: {module: ./mine.js, options: [1, {any: thing}]}, inputs: {mine: {}}"],
  ["podTemplate: {resources: {limits: {cpu: 2, memory: 2Gi}}, affinity: {nodeAffinity: {}}}", "doors: {}"],
])("accepts, as the program does, %s %s", (spec, pipeline) => {
  expect(faults(parse(job(spec, pipeline)))).toEqual([]);
  expect(parseManifest(job(spec, pipeline)).spec.pipelines).toHaveLength(1);
});

const P = "/spec/pipelines/0";

test.each([
  ["paralelism: 2", "doors: {}", "/spec"],
  ["parallelism: 0", "doors: {}", "/spec/parallelism"],
  ["kafka: {delivery: once}", "doors: {}", "/spec/kafka/delivery"],
  ["redis: {url: 'redis://user:password@redis'}", "doors: {}", "/spec/redis/url"],
  ["podTemplate: {hostNetwork: true}", "doors: {}", "/spec/podTemplate"],
  ["", "", P],
  ["", "doors: {}, ticker: {}", P],
  ["", "ticker: {window: 10}", `${P}/ticker/window`],
  ["", "ticker: {window: 0s}", `${P}/ticker/window`],
  ["", "ticker: {}, inputs: {orders: {}}", `${P}/inputs`],
  ["", "ticker: {}, outputs: {tickers: {topik: t}}", `${P}/outputs/tickers`],
  ["", "ticker: {}, inputs: {trades: {startFrom: yesterday}}", `${P}/inputs/trades/startFrom`],
  ["", "orderBook: {}", `${P}/orderBook`],
  ["", "orderBook: {tickSize: 0}", `${P}/orderBook/tickSize`],
  ["", "orderBook: {tickSize: true}", `${P}/orderBook/tickSize`],
  ["", "orderBook: {tickSize: 1, resolutions: [5, 5]}", `${P}/orderBook/resolutions`],
  ["", "orderBook: {contracts: [{id: 1.5, tickSize: 1}]}", `${P}/orderBook/contracts/0/id`],
  ["", "carts: {rates: {}}", `${P}/carts/rates`],
  ["", "custom: {}", `${P}/custom`],
])("refuses, as the program does, %s %s", (spec, pipeline, path) => {
  expect(faults(parse(job(spec, pipeline)))).toContain(path);
  expect(() => parseManifest(job(spec, pipeline))).toThrow(ManifestError);
});
