import assert from "node:assert/strict";
import { LocalPipeline } from "../../worker/runtime/local/local-pipeline.js";
import { batchOf } from "../../worker/runtime/ports/batch.js";
import { START } from "./clock.js";
import { SimulatedLookups } from "./simulated-services.js";
import type { Workload } from "./workload.js";
import type { World } from "./world.js";

export const ASIDES = ["late", "rejected"];

/** By output and key, the records in their order. */
export type Results = Record<string, string[]>;
type Written = { output: string; key: string; value: string };

/** What a read_committed consumer has seen. */
export function resultsOf(
  world: World,
  { outputs, finalOnly }: Pick<Workload, "outputs" | "finalOnly">,
  prefix = "out",
): Results {
  const written = outputs.flatMap((output) =>
    world.kafka.consume(`${prefix}-${output}`).map((record) => ({ output, ...record })),
  );
  return arrange(written, finalOnly);
}

/** What the engine of a file run makes of the same records. */
export function fileResults(workload: Workload): Results {
  const written: Written[] = [];
  const local = new LocalPipeline(workload.versions[0].pipelines[0], {
    write: (output, record, value) => written.push({ output: output.name, key: output.key!(record), value }),
    warn() {},
  });
  const { answer } = new SimulatedLookups("Lookup");
  const answers: any = { get: answer };
  const inputs = Object.keys(workload.kind.inputs);
  const textsOf = (input: string) =>
    workload.records.filter((each) => each.input === input && !each.aborted).map((each) => each.value);
  for (const input of inputs) {
    local.read(input, batchOf(textsOf(input), 1), START, answers);
    if (local.input(input).source.input.table) local.exhaust(input);
  }
  local.end();
  for (let open = local.questions(); open; open = local.questions()) local.answer(open, answers);
  return arrange(written, workload.finalOnly);
}

/** Leaves out only what the contract leaves open. */
export function arrange(written: readonly Written[], finalOnly: readonly string[]): Results {
  const results: Results = {};
  for (const { output, key, value } of written) {
    const record = JSON.parse(value);
    // A symbol's two series, and a contract's resolutions, are each in order by themselves.
    const series = record.window?.size ?? (finalOnly.includes(output) ? record.resolution : "");
    // A file has lines for offsets, and a late record's reason quotes a watermark that depends on the other inputs.
    const name = ASIDES.includes(output) ? `${output} ${record.input} ${record.raw}` : `${output} ${key} ${series}`;
    results[name] ??= [];
    if (finalOnly.includes(output)) results[name] = [JSON.stringify({ ...record, timestamp: undefined })];
    else results[name].push(output === "late" ? "late" : output === "rejected" ? record.reason : value);
  }
  return results;
}

export function assertSame(actual: Results, expected: Results, what: string): void {
  for (const name of new Set([...Object.keys(expected), ...Object.keys(actual)])) {
    const [got, wanted] = [actual[name] ?? [], expected[name] ?? []];
    const at = [...wanted, undefined].findIndex((record, index) => record !== got[index]);
    if (at < 0) continue;
    const counts = `${got.length} records, where ${what} has ${wanted.length}`;
    assert.fail(`"${name}" has ${counts}. Number ${at} is\n  ${got[at]}\nand should be\n  ${wanted[at]}`);
  }
}

/** Redis holds the last record of each key, ClickHouse each record once, and no book has a timestamp twice. */
export function assertInSinks({ kafka, redis, clickhouse }: World, { kind }: Workload): void {
  const values = (output: string) => kafka.consume(`out-${output}`).map(({ value }) => value);
  for (const output of [...kind.outputs, ...ASIDES])
    assertSame(
      { [output]: clickhouse.rows(output).sort() },
      { [output]: values(output).sort() },
      "Kafka, unlike ClickHouse,",
    );

  const latest: Results = {};
  for (const value of kind.redisKey ? values(kind.outputs[0]) : []) {
    const record = JSON.parse(value);
    const key = kind.redisKey!(record);
    const before = latest[key] && JSON.parse(latest[key][0]).timestamp;
    if (before >= record.timestamp && !kind.socket)
      assert.fail(`${key} is stamped ${record.timestamp} after ${before}`);
    latest[key] = [value];
  }
  const stored = Object.fromEntries([...redis.values].map(([key, { json }]) => [key, [json]]));
  assertSame(stored, latest, "Kafka, unlike Redis,");
}
