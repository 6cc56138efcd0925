// npm run containers -- [build] [run]: builds the three images, and runs the operator and two jobs from them.
import assert from "node:assert/strict";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { SIGNAL_WHILE_LOADING } from "../package/signal-while-loading.js";
import { compileSpending, FIRST_ALERT, runSpending } from "../package/spending.js";
import { confinementOf, contained } from "../stack/bubblewrap.js";
import { buildImage, resetImageStore, unpackImage } from "../stack/buildah.js";
import type { Image } from "../stack/node-agent/images.js";
import { ROOT } from "../stack/paths.js";
import { ManagedProcess, scratchDir } from "../stack/processes.js";
import { installOperator, type Stack, startStack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";

const OPERATOR = "streamjob-operator:1.0.0";
const WORKER = "streamjob-worker:1.0.0";
const SPENDING = "spending:1.0.0";

async function step(name: string, action: () => Promise<unknown>): Promise<void> {
  const start = Date.now();
  await action();
  console.log(`ok  ${name} (${((Date.now() - start) / 1000).toFixed(1)} s)`);
}

async function build(): Promise<void> {
  await step("a stand-in for node:24-slim", resetImageStore);
  await step(`build ${OPERATOR}`, () => buildImage(OPERATOR, ROOT, "Dockerfile.operator"));
  await step(`build ${WORKER}`, () => buildImage(WORKER, ROOT, "Dockerfile.worker"));
  await step(`build ${SPENDING}`, async () => buildImage(SPENDING, await compileSpending(), "Dockerfile"));
}

async function stopWhileLoading({ entrypoint = [], env }: Image): Promise<void> {
  const [node, main] = entrypoint;
  const HOME = scratchDir("pod");
  const options = { env: { ...env, HOME }, logFile: join(HOME, "log") };
  const container = new ManagedProcess(node, [...SIGNAL_WHILE_LOADING, main], options);
  assert.equal((await container.exited).code, 143, container.log());
}

async function runOnCluster(stack: Stack): Promise<void> {
  const pods = (name: string) => stack.agent.running({ "app.kubernetes.io/name": name });
  await step("the operator starts", () => installOperator(stack, { replicas: 1 }));
  await step("the custom example writes its alert", async () =>
    assert.deepEqual(await runSpending(stack), FIRST_ALERT),
  );
  await step("a job moves its state to disk", async () => {
    await stack.kafka.createTopic("door-events", 2);
    await stack.kubectl(["apply", "-f", "examples/doors.yaml"]);
    await stack.kubectl(["wait", "streamjob/doors", "--for=condition=Ready", "--timeout=110s"]);
    const path = "/apis/streamjob.dev/v1/namespaces/default/streamjobs/doors";
    await stack.api.patch(path, { spec: { state: { backend: "disk" } } });
    await stack.kubectl(["wait", "streamjob/doors", "--for=condition=Ready", "--timeout=110s"]);
    await waitFor("the earlier workers to end", () => pods("streamjob-worker").length === 3);
  });
  const [workers, [operator]] = [pods("streamjob-worker"), pods("streamjob-operator")];
  await step("each is PID 1, read-only and not root", async () => {
    for (const { name, pid } of [operator, ...workers]) {
      assert.deepEqual({ name, ...confinementOf(pid!) }, { name, pid: 1, uid: 1000, readOnly: true });
    }
  });
  await step("deleting the jobs stops the workers in order, and cleans up", async () => {
    await stack.kubectl(["delete", "streamjobs", "--all", "--timeout=110s"]);
    for (const worker of workers) assert.match(worker.log(), /"stopped"/);
    assert.equal(await stack.kubectl(["get", "events", "--field-selector=reason=CleanupFailed", "-o", "name"]), "");
  });
  await step("the operator stops in order", async () => {
    operator.signal("SIGTERM");
    const ended = await waitFor("its exit", async () => {
      const { status } = await stack.api.get(`/api/v1/namespaces/${operator.namespace}/pods/${operator.name}`);
      return status.containerStatuses[0].lastState.terminated;
    });
    assert.equal(ended.exitCode, 0);
  });
}

async function run(): Promise<void> {
  const images = new Map<string, Image>();
  for (const tag of [OPERATOR, WORKER, SPENDING]) images.set(tag, await contained(await unpackImage(tag)));
  for (const tag of [OPERATOR, WORKER]) {
    await step(`${tag} ends at a SIGTERM while it loads`, () => stopWhileLoading(images.get(tag)!));
  }
  const stack = await startStack({ operator: false });
  try {
    for (const [tag, image] of images) stack.agent.images.set(tag, image);
    await runOnCluster(stack);
  } catch (error) {
    console.error(stack.agent.logs().slice(-8000));
    throw error;
  } finally {
    await stack.stop();
  }
}

const PARTS = new Map(Object.entries({ build, run }));
const { positionals } = parseArgs({ allowPositionals: true });
if (positionals.some((name) => !PARTS.has(name))) {
  console.error("usage: npm run containers -- [build] [run]");
  process.exit(2);
}
for (const [name, part] of PARTS) if (positionals.length === 0 || positionals.includes(name)) await part();
process.exit(0);
