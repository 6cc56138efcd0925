import { API_VERSION } from "../../api/kubernetes/names.js";
import { parseManifest, type StreamJob } from "../../api/manifest/manifest.js";
import { parseWith } from "../../api/manifest/parse-spec.js";
import { type FormatName, format } from "../../api/schema/formats.js";
import { type Exact, magnitudeOf, order } from "../../worker/formats/compare/values.js";
import { Names } from "../../worker/runtime/cluster/context/names.js";
import type { Connections } from "../../worker/runtime/ports/connections.js";
import { Fatal } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { connect, disconnect } from "../../worker/wiring/connect.js";
import { readManifestFile } from "../manifest-file.js";
import { note, print, printJson } from "../terminal.js";
import { Appender } from "./append-added.js";
import { compareSides, differs, type Rules } from "./comparison.js";
import { fileSide } from "./file-side.js";
import type { Range } from "./keyed-records.js";
import { reportLines } from "./report.js";
import type { Side } from "./side.js";
import { TopicSide } from "./topic-side.js";

export interface CompareFlags {
  readonly key: string[];
  readonly ignore?: string[];
  readonly tolerance?: number;
  readonly absoluteTolerance?: number;
  readonly range?: string;
  readonly from?: string;
  readonly to?: string;
  readonly job?: string;
  readonly brokers?: string;
  readonly registry?: string;
  readonly format?: FormatName;
  readonly appendAdded?: boolean;
  readonly show: number;
  readonly output?: "json";
}

const TOPIC = "topic:";

/** Prints how the sides differ, and returns whether they are the same in the end. */
export async function compare(oldName: string, newName: string, flags: CompareFlags): Promise<boolean> {
  const { key, ignore = [], tolerance: relative = 0, absoluteTolerance: absolute = 0, show } = flags;
  const rules: Rules = { key, ignore, tolerance: { relative, absolute }, range: rangeOf(flags), show };
  const topics = [oldName, newName].filter((name) => name.startsWith(TOPIC));
  if (oldName === newName) throw new UsageError(`both sides are ${oldName}`);
  if (flags.appendAdded && topics.length < 2) throw new UsageError("--append-added needs two topics");
  if (flags.format !== undefined) parseWith(format, flags.format, ["--format"]);
  const job = topics.length > 0 ? jobOf(flags) : undefined;
  const connections = job && (await connect(job.metadata, job.spec, [], { info() {}, warn() {} }));
  const open = async (name: string): Promise<Side> =>
    name.startsWith(TOPIC)
      ? TopicSide.open(connections as Connections, name.slice(TOPIC.length), flags.format)
      : fileSide(name, key);
  let appender: Appender | undefined;
  try {
    const [oldSide, newSide] = [await open(oldName), await open(newName)];
    if (job && flags.appendAdded) {
      const { name, namespace = "default" } = job.metadata;
      // Under the job's prefix, which its ACLs cover.
      const id = `${new Names({ namespace, name, uid: "compare" }).transactionalId(0, 0)}.${oldSide.name}`;
      appender = new Appender(oldSide as TopicSide, newSide as TopicSide, id);
    }
    const outcome = await compareSides(oldSide, newSide, rules, appender?.note);
    if (flags.output === "json") printJson(outcome);
    else print(...reportLines(outcome, flags.range));
    if (outcome.same === 0 && !differs(outcome) && outcome.old.outOfRange + outcome.new.outOfRange > 0)
      throw new Fatal("no record lies in the range, so nothing was compared");
    if (!appender) return !differs(outcome);
    await appender.append(outcome);
    note(`${outcome.added} records appended to ${oldSide.name}`);
    return true;
  } finally {
    appender?.close();
    if (connections) await disconnect(connections);
  }
}

function rangeOf({ range: field, from, to }: CompareFlags): Range | undefined {
  if (field === undefined && (from ?? to) !== undefined) throw new UsageError("--from and --to need --range FIELD");
  const bound = (text: string | undefined): Exact | undefined => {
    const value = magnitudeOf(text ?? null);
    if (value || text === undefined) return value;
    throw new UsageError(`${text} is neither a number nor a time such as 2024-01-02T14:30:00Z`);
  };
  const bounds = { from: bound(from), to: bound(to) };
  if (bounds.from && bounds.to && order(bounds.from, bounds.to) >= 0) throw new UsageError("--from must be below --to");
  return field === undefined ? undefined : { field, ...bounds };
}

/** A job that has only the way to Kafka and the registry. */
function jobOf({ job: path, brokers, registry }: CompareFlags): StreamJob {
  const given = path === undefined ? undefined : parseManifest(readManifestFile(path));
  const addresses = brokers ?? (given?.spec.kafka.brokers.join() || process.env.KAFKA_BROKERS);
  if (!addresses) throw new UsageError("a topic needs --job, --brokers, or KAFKA_BROKERS in the environment");
  const spec = {
    kafka: { brokers: addresses.trim().split(/\s*,\s*/) },
    schemaRegistry: registry && { url: registry },
    pipelines: [{ name: "none", ticker: {} }],
  };
  const metadata = { name: "compare" };
  const bare = parseManifest(JSON.stringify({ apiVersion: API_VERSION, kind: "StreamJob", metadata, spec }));
  if (!given) return bare;
  const kafka = { ...given.spec.kafka, brokers: bare.spec.kafka.brokers };
  const schemaRegistry = bare.spec.schemaRegistry ?? given.spec.schemaRegistry;
  return { ...given, spec: { ...bare.spec, kafka, schemaRegistry } };
}
