import { expect, onTestFinished } from "vitest";
import { parseSpec } from "../api/manifest/parse-spec.js";
import type { Warning } from "../api/protocol/worker-protocol.js";
import type { ConnectSink, IdempotentSink, SinkRecord } from "../worker/runtime/ports/sink.js";
import type { Output } from "../worker/sdk/outputs.js";
import { waitFor } from "./stack/wait.js";

/** A sink retries for ever, so this fails at its first problem rather than wait for `flushed` alone. */
export async function expectStored(sink: IdempotentSink, records: readonly SinkRecord[]): Promise<void> {
  sink.write(records);
  let done = false;
  sink.flushed().then(
    () => (done = true),
    () => {},
  );
  await waitFor("the write", () => done || sink.problem, { intervalMs: 5 });
  expect(sink.problem).toBeUndefined();
}

interface Settings {
  /** The spec without its pipelines. */
  job: object;
  /** What the manifest says of the output. */
  outputSpec: object;
  credentials?: object;
}

/** A connector for a job with this one output. The sinks that it opens are closed when the test ends. */
export function sinkForOutput(connect: ConnectSink, output: Output<unknown>, settings: Settings) {
  const { job, outputSpec, credentials = {} } = settings;
  const spec = parseSpec({
    ...job,
    pipelines: [{ name: "p", custom: { module: "./p.js" }, outputs: { out: outputSpec } }],
  });
  const connector = connect(spec as any, credentials);
  const target = { pipeline: "p", output, spec: spec.pipelines[0].outputs.out };
  const warnings: (Warning | undefined)[] = [];
  const open = () => {
    const sink = connector.open(target, { job: {} as any, onWarning: (warning) => warnings.push(warning) });
    onTestFinished(() => sink.close());
    return sink;
  };
  return { check: () => connector.check!(target), probe: () => connector.probe(target), open, warnings };
}
