import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { kafkaClassPath, program } from "./install.js";
import { Kcat } from "./kcat.js";
import { ROOT } from "./paths.js";
import { run, scratchDir } from "./processes.js";

test("the local stack starts, says where everything is, and ends", { timeout: 600_000 }, async () => {
  // Here and not in the script, so that a missing installer counts as a skip.
  await Promise.all([kafkaClassPath(), program("kubectl")]);
  const dir = scratchDir("state");
  const options = { cwd: ROOT, env: { ...process.env, STACK_STATE_DIR: dir }, timeoutMs: 500_000 };
  const script = (name) => run(process.execPath, ["--import", "tsx", `test/stack/${name}.ts`], options);
  onTestFinished(async () => void (await script("down")));
  await script("up");
  expect(await script("up")).toContain("started already");

  const lines = readFileSync(join(dir, "env"), "utf8").trim().split("\n");
  const env = Object.fromEntries(lines.map((line) => line.split(/=(.*)/)));
  const kubectl = (...args) => run(env.KUBECTL, args, { env: { KUBECONFIG: env.KUBECONFIG, HOME: dir } });
  const ping = async () => run(await program("redis-cli"), ["-u", env.REDIS_URL, "PING"]);
  expect(await kubectl("get", "streamjobs,secrets", "-o", "name")).toBe(`secret/${env.S3_SECRET}\n`);
  expect(await kubectl("get", "pods", "--all-namespaces")).toMatch(/streamjob-system.* 1\/1 +Running/);
  const kcat = new Kcat([env.KAFKA_BROKERS]);
  await kcat.produce("new", [{ key: "k", value: "v" }], { codec: "lz4" });
  expect(await kcat.consume("new")).toMatchObject([{ partition: 0, key: "k", value: "v" }]);
  expect(await ping()).toBe("PONG\n");
  expect((await fetch(`${env.S3_ENDPOINT}/${env.S3_BUCKET}`)).status).toBe(403);

  await script("down");
  expect(existsSync(join(dir, "env"))).toBe(false);
  await expect(kubectl("get", "pods")).rejects.toThrow("refused");
  await expect(ping()).rejects.toThrow("refused");
  await expect(fetch(env.S3_ENDPOINT)).rejects.toThrow();
  await expect(kcat.run(["-L", "-m", "1"])).rejects.toThrow("refused");
});
