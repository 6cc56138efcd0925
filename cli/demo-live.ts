// `npm run demo:live`: runs examples/demo.yaml on input that is generated as time passes, and serves its dashboard.

import { Command } from "commander";
import { reportFailure } from "./failure.js";
import { GENERATORS } from "./generators/index.js";
import { Random } from "./generators/random.js";
import { loadJob } from "./manifest-file.js";
import { packageFile } from "./package-files.js";
import { note } from "./terminal.js";
import { MemoryRun } from "./ui/memory-run.js";
import { portOption } from "./ui/port-option.js";
import { closeNow, interrupted, serveLocally } from "./ui/serve.js";

const MANIFEST = packageFile("examples/demo.yaml");
const TICK_MS = 100;
/** The charts begin with this much of the past. */
const HISTORY_MS = 6 * 60_000;
/** A book shows no history, and is full within seconds. */
const BOOK_HISTORY_MS = 10_000;
const LONGEST_STEP_MS = 5000;

/** Feeds an input all of its records up to a time. */
type Feeder = (until: number) => void;

/** Traffic swells and ebbs over a few minutes, as real traffic does. */
function liveliness(time: number): number {
  return 1 + 0.35 * Math.sin(time / 40_000) + 0.15 * Math.sin(time / 9000);
}

function feederOf(run: MemoryRun, pipeline: string, input: string, kind: string, now: number): Feeder {
  const generator = GENERATORS[kind];
  const { keys } = generator;
  const next = generator.start(new Random(1), keys);
  const recordAt = (time: number): string => JSON.stringify(next(Math.round(time)).value);
  if (generator.table) {
    const rows = Array.from({ length: keys }, () => recordAt(now));
    run.feed(pipeline, input, rows);
    run.exhaust(pipeline, input);
    return () => {};
  }
  const gap = 1000 / generator.rate(keys);
  // Minute bars keep to the clock.
  const pace = kind === "ta-bars" ? (): number => 1 : liveliness;
  let time = now - (kind === "orders" ? BOOK_HISTORY_MS : HISTORY_MS);
  return (until) => {
    const records: string[] = [];
    for (; time <= until; time += gap / pace(time)) records.push(recordAt(time));
    if (records.length > 0) run.feed(pipeline, input, records);
  };
}

async function demo({ port }: { port: number }): Promise<void> {
  const job = await loadJob(MANIFEST);
  const run = new MemoryRun(job);
  const began = Date.now();
  // The manifest's topics are named after the generators.
  const feeders = job.spec.pipelines.flatMap(({ name, inputs }) =>
    Object.entries(inputs).map(([input, { topic = input }]) => feederOf(run, name, input, topic, began)),
  );
  run.exhaust("ta", "status");
  let fedUntil = began - HISTORY_MS;
  const catchUp = (now: number): void => {
    while (fedUntil < now) {
      fedUntil = Math.min(now, fedUntil + LONGEST_STEP_MS);
      for (const feed of feeders) feed(fedUntil);
    }
  };
  note("Running examples/demo.yaml on generated input, with no server. Ctrl-C ends it.");
  catchUp(began);
  const ended = interrupted();
  const server = await serveLocally(run.shown, port, "npm run demo:live -- --port");
  const ticks = setInterval(() => catchUp(Date.now()), TICK_MS);
  await ended;
  clearInterval(ticks);
  closeNow(server);
}

await new Command("npm run demo:live --")
  .addOption(portOption("--port"))
  .action(demo)
  .parseAsync()
  .catch((error: unknown) => {
    process.exitCode = reportFailure(error);
  });
