import type { PipelineSpec } from "../../../api/manifest/spec.js";
import { needsRegistry } from "../../../api/schema/formats.js";
import { Savepoint } from "../checkpoint/savepoint.js";
import { type InputFacts, layOut } from "../plan/lay-out.js";
import type { NeededRights, NewTopic, TopicInfo, TopicPartition } from "../ports/broker.js";
import { messageOf } from "../ports/errors.js";
import { Notify } from "../ports/notify.js";
import { inputsOf, type PipelineSetup } from "../task/setup.js";
import type { Attempt } from "./context/attempt.js";
import { groupOffset, lacksOffsets } from "./deployment/group-offsets.js";
import { groupTopics, outputTopics } from "./deployment/topics.js";
import { formatOf, targetsOf } from "./output/sinks.js";

/** `pipelines` may lack some of the spec's, whose subjects and tables are then not tried. */
type Candidate = Pick<Attempt, "names" | "spec" | "pipelines" | "connections">;

type InputSpec = PipelineSpec["inputs"][string];

export interface Findings {
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
}

const SAMPLE_RECORDS = 100;
const SAMPLE_MS = 12_000;

/** Tries once all that a job's first start needs of its servers, and leaves them as they were. */
export async function preflight(job: Candidate): Promise<Findings> {
  const trial = new Preflight(job);
  await Promise.all([trial.kafka(), trial.outputs(), trial.store(), trial.savepoint()]);
  return { problems: [...trial.problems].sort(), warnings: [...trial.warnings].sort() };
}

class Preflight {
  /** Sets, as one cause often fails several checks with the same words. */
  readonly problems = new Set<string>();
  readonly warnings = new Set<string>();
  private readonly inputTopics = new Map<string, TopicInfo>();

  constructor(private readonly job: Candidate) {}

  async kafka(): Promise<void> {
    const { spec, names, connections, pipelines } = this.job;
    if (!(await this.passes(() => connections.broker.describe([])))) return;
    const written = outputTopics(this.job);
    const inputs = spec.pipelines.flatMap((pipeline) => Object.values(pipeline.inputs));
    await Promise.all([
      this.rights({}),
      spec.kafka.delivery === "exactlyOnce" && this.rights({ transactionalId: names.transactionalId(1, 0) }),
      ...written.map((topic) => this.rights({ write: [topic.name], create: [topic] })),
      ...inputs.map((input) => this.passes(() => this.input(input, written))),
    ]);
    await Promise.all(pipelines.map((pipeline) => this.passes(() => this.ownTopics(pipeline))));
  }

  async outputs(): Promise<void> {
    const { spec, pipelines, connections } = this.job;
    const loaded = spec.pipelines.filter(({ name }) => pipelines.some((each) => each.name === name));
    const checks = targetsOf({ ...this.job, spec: { ...spec, pipelines: loaded } }).flatMap((target) => {
      const { output, spec: wanted } = target;
      const sinks = [...connections.sinks].filter(([kind]) => wanted[kind]);
      return [
        async () => wanted.topic && formatOf(this.job, output, wanted).check(wanted.topic, output, wanted.schema),
        ...sinks.map(([, connector]) => async () => {
          const problem = await connector.probe(target, (warning) => warning && this.warnings.add(warning.message));
          if (problem) this.problems.add(problem);
        }),
      ];
    });
    await Promise.all(checks.map((check) => this.passes(check)));
  }

  async store(): Promise<void> {
    const { names, connections } = this.job;
    const { store } = connections;
    const key = `${names.folder}/probe`;
    if (!(await this.passes(() => store.put(key, Buffer.from("probe"))))) return;
    await Promise.all([
      this.passes(async () => {
        const warning = await store.probe?.(key);
        if (warning) this.warnings.add(warning.message);
      }),
      this.passes(() => store.get(key)),
      this.passes(() => store.list(`${names.folder}/`)),
    ]);
    if (!(await this.passes(() => store.delete([key])))) this.warnings.add(`${store.url}/${key} is left behind`);
  }

  async savepoint(): Promise<void> {
    const { restoreFrom } = this.job.spec;
    if (restoreFrom === undefined) return;
    await this.passes(async () => {
      const store = await this.job.connections.openStore(restoreFrom);
      await Savepoint.open(store).finally(() => store.close());
    });
  }

  private async input(input: InputSpec, written: readonly NewTopic[]): Promise<void> {
    const { topic, startFromGroup: group, format } = input;
    if (topic === undefined) return;
    const info = (await this.job.connections.broker.describe([topic])).get(topic);
    if (!info && !written.some(({ name }) => name === topic))
      this.problems.add(`the input topic ${topic} does not exist`);
    await this.rights({ read: [topic] });
    if (!info) return;
    this.inputTopics.set(topic, info);
    const partitions = Array.from({ length: info.partitions }, (_, partition) => ({ topic, partition }));
    if (group !== undefined) await this.group(group, partitions, input.onMissing === "skip");
    if (needsRegistry(format)) await this.sample(partitions, input);
  }

  private async group(group: string, partitions: readonly TopicPartition[], maySkip: boolean): Promise<void> {
    const { broker } = this.job.connections;
    const without: number[] = [];
    const check = async (at: TopicPartition): Promise<void> => {
      const offset = await groupOffset(broker, group, at, maySkip);
      if (offset === undefined && (await broker.bounds(at)).end > 0) without.push(at.partition);
    };
    await Promise.all(partitions.map((at) => this.passes(() => check(at))));
    without.sort((a, b) => a - b);
    if (without.length > 0) this.warnings.add(lacksOffsets(group, partitions[0].topic, without));
  }

  /** An input has no subject. Only its records tell which schemas it needs of the registry. */
  private async sample(partitions: readonly TopicPartition[], { format }: InputSpec): Promise<void> {
    const { broker, formats } = this.job.connections;
    for (const at of partitions) {
      const { start, stable } = await broker.bounds(at);
      if (start === stable) continue;
      const wakeup = new Notify();
      const raw = broker.read(at, Math.max(start, stable - SAMPLE_RECORDS), wakeup.notify);
      const reader = formats[format].reader(raw, wakeup.notify, { topic: at.topic });
      try {
        const deadline = performance.now() + SAMPLE_MS;
        let batch = reader.take();
        for (; !batch && !reader.problem && performance.now() < deadline; batch = reader.take())
          await wakeup.wait(1000);
        const [fault] = batch?.faults?.values() ?? [];
        if (!batch) this.problems.add(reader.problem ?? `no record of ${at.topic} arrived in time`);
        else if (fault) {
          const list = batch.faults?.size === batch.count ? this.problems : this.warnings;
          list.add(`recent records of ${at.topic} cannot be read as ${format}: ${fault}`);
        }
        return;
      } finally {
        reader.close();
      }
    }
  }

  /** One prefix covers them all, so the first stands for the others. */
  private async ownTopics(pipeline: PipelineSetup): Promise<void> {
    const { spec } = this.job;
    const { inputs: given, tasks } = spec.pipelines.find(({ name }) => name === pipeline.name) ?? spec.pipelines[0];
    const inputs = new Map<string, InputFacts>();
    for (const { name, socket } of inputsOf(pipeline)) {
      if (!socket && !Object.hasOwn(given, name)) continue;
      const { topic = "", keyed = false } = given[name] ?? {};
      const info = this.inputTopics.get(topic);
      inputs.set(name, { topic, topicId: info?.id ?? "", partitions: info?.partitions ?? 1, keyed: keyed && !!info });
    }
    const transactional = spec.kafka.delivery === "exactlyOnce";
    const plan = layOut({ pipeline, inputs, tasks, deployment: 1, transactional, mayChain: transactional });
    const create = groupTopics(this.job, { pipelines: [plan] }).slice(0, 1);
    const own = create.map(({ name }) => name);
    await Promise.all([
      this.rights({ read: own }),
      this.rights({ write: own }),
      this.rights({ read: own, create }),
      this.rights({ read: own, trim: own }),
    ]);
  }

  /** The broker names only the first right that is lacking, so each is asked for alone. */
  private rights(needed: Partial<NeededRights>): Promise<boolean> {
    const { connections, names } = this.job;
    const none = { read: [], write: [], create: [], group: names.consumerGroup };
    return this.passes(() => connections.broker.checkRights({ ...none, ...needed }));
  }

  private async passes(check: () => Promise<unknown>): Promise<boolean> {
    try {
      await check();
      return true;
    } catch (error) {
      this.problems.add(messageOf(error));
      return false;
    }
  }
}
