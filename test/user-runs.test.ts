import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { execFileSync } from "./blocking.js";
import { ROOT } from "./stack/paths.js";

/** A folder outside the checkout, and the built `streamjob` run from it. */
function workplace() {
  const folder = mkdtempSync(join(tmpdir(), "streamjob-user-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return {
    folder,
    write: (name, text) => writeFileSync(join(folder, name), text),
    read: (name) =>
      readFileSync(join(folder, "out", name), "utf8")
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
    run(...flags) {
      const child = spawn(
        process.execPath,
        [join(ROOT, "dist/cli/main.js"), "run", "job.yaml", "--out", "out", ...flags],
        { cwd: folder },
      );
      onTestFinished(() => void child.kill());
      const run = { stderr: "", status: once(child, "close").then(([status]) => status) };
      child.stderr.on("data", (text) => {
        run.stderr += text;
      });
      return run;
    },
  };
}

const manifest = (pipeline) =>
  JSON.stringify({
    apiVersion: "streamjob.dev/v1",
    kind: "StreamJob",
    metadata: { name: "job" },
    spec: { pipelines: [pipeline] },
  });

test("the custom example compiles against the package's types, and runs with no copy of the package", async () => {
  const { folder, run, read } = workplace();
  for (const name of ["spending.ts", "tsconfig.json", "package.json", "job.yaml", "payments.jsonl"]) {
    cpSync(join(ROOT, "examples/custom", name), join(folder, name));
  }
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/streamjob"));
  execFileSync(join(ROOT, "node_modules/.bin/tsc"), ["-p", folder], { stdio: "inherit" });
  rmSync(join(folder, "node_modules/streamjob"));

  expect(await run("--in", "payments=payments.jsonl").status).toBe(0);
  const ends = ["14:39", "14:40"].map((time) => Date.parse(`2024-01-02T${time}:00Z`));
  expect(read("spending.alerts.jsonl")).toEqual(
    ends.map((end) => ({ account: "a-1", period: { start: end - 600_000, end }, spent: "1050.25" })),
  );
});

test("an exception in a user's pipeline names the record that was being handled, and the line that skips it", async () => {
  const { write, run, read } = workplace();
  write(
    "fussy.mjs",
    `import { field, pipeline, record } from "streamjob";
     export default pipeline((flow) => {
       const input = flow.input("items", record({ time: field.time() }), { time: (item) => item.time });
       flow.stage("check", { single: true, start: () => 0 }).on(input, {
         handle(item) { if (item.time === 13) throw new Error("unlucky"); },
       });
     });`,
  );
  write("job.yaml", manifest({ name: "mine", custom: { module: "./fussy.mjs" } }));
  write("items.jsonl", '{"time":20}\n{"time":13}\n{"time":9000}\n');
  const flags = ["--in", "items=items.jsonl", "--state", "state"];
  const running = run(...flags);
  expect(await running.status).toBe(1);
  expect(running.stderr).toContain("pipeline mine, stage check, failed at input items, line 2: unlucky");
  expect(running.stderr).toContain("fussy.mjs:5");
  expect(running.stderr).toContain("inputs.items of pipeline mine: skip: [{partition: 0, offset: 2}]");

  const inputs = { items: { skip: [{ partition: 0, offset: 2 }] } };
  write("job.yaml", manifest({ name: "mine", custom: { module: "./fussy.mjs" }, inputs }));
  expect(await run(...flags).status).toBe(0);
  expect(read("mine.rejected.jsonl")).toMatchObject([
    { line: 2, reason: "it is listed under skip", raw: '{"time":13}' },
  ]);
  // The state folder takes a manifest that differs only in skip.
  write("job.yaml", manifest({ name: "mine", custom: { module: "./fussy.mjs" } }));
  expect(await run(...flags).status).toBe(0);
});

test("carts waits and says so while the rate service fails or answers wrongly, and never guesses", async () => {
  let answer = (response) => response.writeHead(500).end('{"rate": 9}');
  const server = createServer((request, response) =>
    request.url!.startsWith("/ZZ") ? response.writeHead(404).end() : answer(response),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as any).port}/{country}/{time}?key=hunter2`;

  const { write, run, read } = workplace();
  write("job.yaml", manifest({ name: "shop", carts: { rates: { url } } }));
  const items = [{ productId: "p", price: 100, quantity: 1 }];
  write(
    "carts.jsonl",
    ["JP", "ZZ"].map((country) => JSON.stringify({ country, transactionTime: 1, items })).join("\n"),
  );
  const running = run("--in", "carts=carts.jsonl");
  const said = (text) => vi.waitFor(() => expect(running.stderr).toContain(text), { timeout: 120_000 });

  await said("it answered 500");
  answer = (response) => response.end('{"rate": 0}');
  await said("its answer is unusable");
  answer = (response) => response.end('{"rate": 0.00670000000000000001}');
  expect(await running.status).toBe(0);
  expect(read("shop.totals.jsonl")).toMatchObject([{ country: "JP", totalUsd: "0.670000000000000001" }]);
  expect(read("shop.rejected.jsonl")).toMatchObject([{ line: 2 }]);
  expect(running.stderr).not.toContain("hunter2");
});
