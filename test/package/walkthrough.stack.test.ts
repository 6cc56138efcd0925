// Follows the README and the tutorial in a fresh clone, on one `npm run stack`. The tests build on each other.
import { existsSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { program } from "../stack/install.js";
import { kafkaClassPath } from "../stack/java.js";
import { Kcat } from "../stack/kcat.js";
import { STACK_DIR } from "../stack/paths.js";
import { run, scratchDir } from "../stack/processes.js";
import { freshClone, INSTALL_MS, newShell } from "./fresh-clone.js";
import { codeBlocks } from "./markdown.js";

/** This suite itself, benchmarks, and the end of the stack, which has to come last. */
const LEFT_OUT = /^npm (test|run bench|run stack:down).*$/gm;
const NEXT_BLOCK = "--- next block";

let clone: string;
let env: NodeJS.ProcessEnv;
const bash = (script) => run("bash", ["-euo", "pipefail", "-c", script], { cwd: clone, env, timeoutMs: INSTALL_MS });

/** A page's `sh` blocks, each with the lines of a `text` block right after it. */
function stepsOf(page) {
  return codeBlocks(page).flatMap(({ lang, text }, index, blocks) => {
    const shown = blocks[index + 1]?.lang === "text" ? blocks[index + 1].text.split("\n") : [];
    return lang === "sh" ? [{ commands: text.replace(LEFT_OUT, ""), shown }] : [];
  });
}

/** Runs the steps in one shell. Each must print the lines shown, in order, with anything in place of `…`. */
async function follow(steps): Promise<string> {
  const output = await bash(`exec 2>&1\n${steps.map((step) => step.commands).join(`\necho ${NEXT_BLOCK}\n`)}`);
  for (const [index, printed] of output.split(NEXT_BLOCK).entries()) {
    const pattern = steps[index].shown.map((line) =>
      line
        .replace(/[.*+?^${}()|[\]\\]/g, "\\$&")
        .replace(/ *… */g, ".*")
        .replace(/ +/g, " +"),
    );
    expect.soft(printed, steps[index].commands).toMatch(new RegExp(pattern.join("[^]*\n")));
  }
  return output;
}

const readme = stepsOf("README.md");
const needsStack = (step) => step.commands.includes("npm run stack");

beforeAll(async () => {
  clone = await freshClone();
  const prefix = scratchDir("global");
  const shell = newShell();
  env = { ...shell, npm_config_prefix: prefix, PATH: `${prefix}/bin:${shell.PATH}`, KUBECACHEDIR: `${prefix}/kube` };
  // Until the stack names its own, kubectl must not find the cluster of whoever runs the tests.
  env.KUBECONFIG = join(prefix, "no-cluster");
  writeFileSync(env.KUBECONFIG, "");
});

test("the README's commands that need no server", { timeout: INSTALL_MS }, async () => {
  const output = await follow(readme.filter((step) => !needsStack(step)));
  expect(output).toContain("Order book: the top of contract 1");
  expect(output).toMatch(/^books: 1200 read, [1-9]\d* written/m);
});

describe("on the local stack", { timeout: INSTALL_MS }, () => {
  const settings = () => {
    const lines = readFileSync(join(clone, ".stack/env"), "utf8").trim().split("\n");
    return Object.fromEntries(lines.map((line) => line.split(/=(.*)/)));
  };

  beforeAll(async () => {
    // Through this checkout, whose paths outlive the clone, and where a missing installer counts as a skip.
    await kafkaClassPath();
    for (const name of ["etcd", "kube-apiserver", "kubectl", "helm", "minio", "redis-server", "kcat", "openssl"]) {
      await program(name as any);
    }
    mkdirSync(join(clone, ".stack"), { recursive: true });
    symlinkSync(realpathSync(join(STACK_DIR, "tools")), join(clone, ".stack/tools"));
  }, INSTALL_MS);
  afterAll(() => bash("npm run stack:down"));

  test("the tutorial prints what it shows", async () => {
    const steps = stepsOf("docs/tutorial.md");
    expect(steps.filter((step) => step.shown.length > 0).length).toBeGreaterThan(4);
    await follow(steps);
  });

  test("the README's commands", async () => {
    const output = await follow(readme.filter(needsStack));
    expect(output).toContain("started already");
    expect(output).toMatch(/^Phase: +Running/m);
  });

  test("it is where its settings say, until it is ended", async () => {
    const { KUBECTL, KUBECONFIG, S3_SECRET, KAFKA_BROKERS, REDIS_URL, S3_ENDPOINT, S3_BUCKET } = settings();
    const secret = () => run(KUBECTL, ["get", "secret", S3_SECRET], { env: { ...env, KUBECONFIG } });
    const ping = () => run(join(clone, ".stack/bin/redis-cli"), ["-u", REDIS_URL, "PING"]);
    expect(await secret()).toContain("Opaque");
    expect(await ping()).toBe("PONG\n");
    expect((await fetch(`${S3_ENDPOINT}/${S3_BUCKET}`)).status).toBe(403);

    await bash("npm run stack:down");
    expect(existsSync(join(clone, ".stack/env"))).toBe(false);
    await expect(secret()).rejects.toThrow("refused");
    await expect(ping()).rejects.toThrow("refused");
    await expect(fetch(S3_ENDPOINT)).rejects.toThrow();
    await expect(new Kcat([KAFKA_BROKERS]).run(["-L", "-m", "1"])).rejects.toThrow("refused");
  });
});
