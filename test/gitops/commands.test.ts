import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { delimiter, join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { describeJob } from "../../cli/kube/describe-job.js";
import { loadKubeconfig } from "../../cli/kube/kubeconfig.js";
import { Simulation } from "../operator/simulation.js";
import { scratchDir } from "../stack/processes.js";
import { streamjob } from "./run-cli.js";

const folder = scratchDir("commands");
const HOSTILE = "\u001b]0;title\u0007\u009b2J\r\u202e";

function kubeconfig(file: string, server: string, context = "main"): string {
  const config = {
    clusters: [{ name: context, cluster: { server, "insecure-skip-tls-verify": true } }],
    users: [{ name: context, user: {} }],
    contexts: [{ name: context, context: { cluster: context, user: context, namespace: "ns" } }],
    "current-context": context,
  };
  writeFileSync(join(folder, file), JSON.stringify(config));
  return join(folder, file);
}

it("has an example in each command's help, and loads no client to start", async () => {
  const { stdout, stderr } = await streamjob(["--help"], { env: { NODE_DEBUG: "esm" } });
  expect(stderr).toContain("commander");
  expect(stderr).not.toMatch(/node_modules\/(@kubernetes|@aws-sdk|kafkajs)/);
  const commands = [
    ...stdout
      .split("Commands:")[1]
      .split("\n\n")[0]
      .matchAll(/^ {2}(?!help)([a-z]+)/gm),
  ];
  expect(commands.length).toBeGreaterThanOrEqual(14);
  const helps = await Promise.all(commands.map(([, name]) => streamjob([name, "--help"])));
  for (const [index, [, name]] of commands.entries()) {
    const [usage, examples] = helps[index].stdout.split(/\nExamples?:\n/);
    expect(examples, name).toMatch(new RegExp(`^ .*streamjob ${name}\\b`));
    for (const [, flag] of examples.matchAll(/ (--?[a-z-]+)/g)) expect(usage).toMatch(new RegExp(` ${flag}[ ,]`));
  }
});

it("tells the package's version", async () => {
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  expect(await streamjob(["--version"])).toMatchObject({ status: 0, stdout: `${version}\n` });
});

describe("validate", () => {
  const manifest = (name: string, spec: object, kind = "StreamJob") =>
    `---\n${JSON.stringify({ apiVersion: "streamjob.dev/v1", kind, metadata: { name }, spec })}\n`;
  const ticker = { name: "t", ticker: {} };

  it("passes the examples", async () => {
    const files = readdirSync("examples").flatMap((file) => (file.endsWith(".yaml") ? [`examples/${file}`] : []));
    const { status, stdout } = await streamjob(["validate", ...files, "-f", "examples/custom/job.yaml"]);
    expect([status, stdout.match(/ is valid/g)?.length]).toEqual([0, files.length + 1]);
  });

  it("asks for servers only for a cluster", async () => {
    const input = manifest("local", { pipelines: [ticker] });
    expect(await streamjob(["validate", "--for", "files"], { input })).toMatchObject({ status: 0 });
    expect(await streamjob(["validate", "-"], { input })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("standard input: StreamJob local: spec.kafka.brokers: missing"),
    });
  });

  it("reports on every document, and passes over other people's", async () => {
    const input = [
      "kind: Secret\napiVersion: v1\n",
      manifest("typo", { pipelines: [ticker], paralelism: 2, [HOSTILE]: 1 }),
      manifest("good", { pipelines: [ticker] }),
      manifest("code", { pipelines: [ticker, { name: "c", custom: { module: "./gone.js" } }] }),
      manifest("case", { pipelines: [ticker] }, "Streamjob"),
      manifest("point", { jobb: "good" }, "Savepoint"),
    ].join("");
    const { status, stdout, stderr } = await streamjob(["validate", "--for", "files", "-", "gone.yaml"], { input });
    expect([status, stdout]).toEqual([2, "standard input: StreamJob good is valid\n"]);
    expect(stderr).toContain('typo: spec.paralelism: unknown field; did you mean "parallelism"?');
    expect(stderr).toContain("code: spec.pipelines[1].custom: cannot load ./gone.js");
    expect(stderr).toContain("case: kind: expected StreamJob");
    expect(stderr).toContain('point: spec.jobb: unknown field; did you mean "job"?');
    expect(stderr).toContain("gone.yaml does not exist");
    expect(stderr).toMatch(/^[ -~\n]+$/);
  });

  it.each(["", "kind: Secret", "a: [", "x".repeat(6 << 20)])("finds no job in input %#", async (input) => {
    expect(await streamjob(["validate"], { input })).toMatchObject({ status: 2, stdout: "" });
  });
});

it("merges kubeconfigs as kubectl does, and never quotes one", () => {
  const files = [
    join(folder, "missing"),
    kubeconfig("a", "https://a"),
    kubeconfig("b", "https://b"),
    kubeconfig("c", "https://c", "other"),
  ];
  const env = { KUBECONFIG: files.join(delimiter) };
  const server = (flags: object) => loadKubeconfig(flags, env).getCurrentCluster()?.server;
  expect([{}, { context: "other" }, { kubeconfig: files[2] }].map(server)).toEqual([
    "https://a",
    "https://c",
    "https://b",
  ]);
  expect(() => server({ context: "othre" })).toThrow('did you mean "other"');
  expect(() => loadKubeconfig({}, { HOME: folder })).toThrow("no cluster is configured");
  writeFileSync(files[1], "users:\n- token: hunter2\n  - broken: [");
  expect(() => server({})).toThrow(/^cannot read the kubeconfig(?![\s\S]*hunter2)/);
});

it("traces what holds time back through the stages", () => {
  const { job, now } = Simulation.running();
  const task = (id: string, age: number, heldBy?: string, lag = 0) => ({
    id,
    worker: 0,
    recordsIn: 0,
    recordsOut: 0,
    watermark: now - age,
    heldBy,
    lag,
  });
  const sentence = (...tasks) =>
    describeJob({ ...job, status: { tasks } }, now).find((line) => line.startsWith("Event time"));
  const [fast, slow] = [task("p/a/0", 1000, "in partition 0"), task("p/a/1", 9000, "in partition 1", 40)];
  expect(sentence(task("p/b/0", 9500, "task p/a/1"), fast, slow)).toMatch(
    /9s behind the clock\. It waits for in partition 1\. Task p\/a\/1 has 40 records left to read\.$/,
  );
  expect(sentence(task("p/b/0", 600_000, "task p/a/1", 7), fast, slow)).toMatch(/10m behind.*Task p\/b\/0 has 7 /);
  expect(sentence(task("p/b/0", 0, "task p/a/0"), task("p/a/0", 0))).toMatch(/waits for new records in task p\/a\/0/);
  expect(sentence(task("p/a/0", 0))).toMatch(/No input holds it back/);
});

describe("with a fake API server", async () => {
  const { job } = Simulation.running({ suspend: false });
  const status = { ...job.status, message: HOSTILE, tasks: [{ ...job.status!.tasks![0], heldBy: HOSTILE }] };
  const pod = {
    metadata: { name: "w", uid: "1" },
    status: { containerStatuses: [{ name: "worker", state: { running: {} } }] },
  };
  const answers: Record<string, [number, object | string]> = {
    job: [200, { ...job, status }],
    unseen: [200, { ...job, metadata: { ...job.metadata, name: "unseen", generation: 9 } }],
    streamjobs: [200, { items: [{ ...job, status }] }],
    savepoints: [200, { items: [{ ...job, spec: { job: "job" }, status: { phase: "Failed", message: HOSTILE } }] }],
    pods: [200, { items: [pod] }],
    log: [200, `${HOSTILE.replace("\r", "")}\nno line end`],
    refused: [403, { message: HOSTILE }],
    expired: [401, "Unauthorized"],
    uninstalled: [404, "404 page not found"],
    page: [200, "<html>"],
  };
  const server = createServer((request, response) => {
    const [code, body] = answers[request.url!.split("?")[0].split("/").at(-1)!] ?? [];
    if (!code) response.destroy();
    else response.writeHead(code).end(typeof body === "string" ? body : JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterAll(() => server.close());
  const config = kubeconfig("fake", `http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  const run = (line: string) => streamjob([...line.split(" "), "--kubeconfig", config]);

  it.each(["status job --cached", "status", "status -o json", "savepoints", "logs job", "status refused"])(
    "%s lets no escape through",
    async (line) => {
      const { stdout, stderr } = await run(line);
      expect(stdout + stderr).toContain("\\u009b2J");
      expect(stdout + stderr).toMatch(/^[ -~\n]+$/);
    },
  );

  it("warns that the status is old when the operator does not answer", async () => {
    const { status, stderr } = await run("status job");
    expect([status, stderr]).toEqual([0, expect.stringContaining("the operator does not answer")]);
  });

  it.each([
    ["status expired", 1, "does not accept your credentials"],
    ["status uninstalled", 1, "Is the operator installed"],
    ["status page", 1, "does not answer as a Kubernetes API server"],
    ["status dropped", 1, "cannot reach the API server at http://127.0.0.1"],
    ["status ../secrets", 2, "is not a name"],
    ["suspend job", 1, "was set back meanwhile"],
    ["suspend unseen --timeout 1s", 1, "not done after 1s, but the request stands: waiting for the operator"],
  ])("%s fails in one line", async (line, status, message) => {
    const stderr = expect.stringMatching(new RegExp(`^error: .*${message}.*\n$`));
    expect(await run(line)).toEqual({ status, stdout: "", stderr });
  });

  it("points from a wrong flag to the help", async () => {
    const stderr = expect.stringMatching(/^error: .*Expected a duration.*\n\(--help .*\n$/);
    expect(await run("suspend job --timeout 5")).toEqual({ status: 2, stdout: "", stderr });
  });
});
