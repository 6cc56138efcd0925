import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { type KafkaCluster, startKafka } from "../../test/stack/kafka.js";
import { scratchDir } from "../../test/stack/processes.js";
import { type RegistryServer, startRegistry } from "../../test/stack/registry.js";
import { KafkaBroker } from "../../worker/connectors/kafka/kafka-broker.js";
import type { Engine, Job } from "../engines/engine.js";
import { SCHEMA_ID, TRADE_SCHEMA } from "../inputs/avro.js";
import { type Backlog, load } from "../inputs/backlog.js";
import { BatchSender } from "../inputs/batches.js";
import { PARTITIONS } from "../inputs/stream.js";
import { sum } from "../report/statistics.js";
import { readsAvro, type Workload } from "../workloads.js";
import { cpuSeconds, peakMiB } from "./usage.js";

const BROKER_JVM = ["-XX:+UseParallelGC", "-XX:-UsePerfData", "-Xms1g", "-Xmx1g"];
const CLIENT = { clientId: "bench", compression: "lz4", transactionTimeoutMs: 10_000 } as const;

export function connectTo({ brokers }: KafkaCluster): KafkaBroker {
  return new KafkaBroker({ ...CLIENT, brokers });
}

export interface RunningJob extends Job {
  /** Of all its processes together. */
  cpuSeconds(): number;
  peakMiB(): number;
  /** The end of what they have logged. */
  log(): string;
  /** By `performance.now()`. */
  readonly startedAt: number;
  /** Throws, with the end of its log, if a process has ended. */
  assertRunning(): void;
}

/** One Kafka broker, on which the engines run in turn. A backlog is loaded once. */
export class Rig {
  readonly broker: KafkaBroker;
  readonly sender: BatchSender;
  private readonly loaded = new Set<string>();
  private readonly scratch = scratchDir("bench");
  private named = 0;
  private registry: Promise<RegistryServer> | undefined;

  static async start(): Promise<Rig> {
    const rig = new Rig(await startKafka({ jvmFlags: BROKER_JVM }));
    // No engine's start should pay for the internal topics that the broker makes on first use.
    const topic = await rig.newTopic("first", 1);
    const producer = await rig.broker.producer("first");
    const group = { id: "first", offsets: [{ topic, partition: 0, offset: 0 }] };
    await producer.commit({ messages: new Map([[topic, [{ key: null, value: "" }]]]), group });
    await producer.close();
    return rig;
  }

  private constructor(readonly kafka: KafkaCluster) {
    this.broker = connectTo(kafka);
    this.sender = new BatchSender({ ...CLIENT, brokers: kafka.brokers });
  }

  brokerCpuSeconds(): number {
    return cpuSeconds(this.kafka.nodes[0].pid);
  }

  async newTopic(purpose: string, partitions = PARTITIONS): Promise<string> {
    const name = `${purpose}-${++this.named}`;
    await this.kafka.createTopic(name, partitions);
    return name;
  }

  async load(backlog: Backlog): Promise<void> {
    if (this.loaded.has(backlog.topic)) return;
    await this.kafka.createTopic(backlog.topic, PARTITIONS);
    await load(this.sender, backlog);
    this.loaded.add(backlog.topic);
  }

  /** Runs a job, with new output topics, for as long as `observe` takes. */
  async run<T>(
    engine: Engine,
    workload: Workload,
    inputs: Job["inputs"],
    observe: (job: RunningJob) => Promise<T>,
  ): Promise<T> {
    const start = await engine.prepare();
    const name = `${workload.pipeline.toLowerCase()}-${++this.named}`;
    const outputs: Record<string, string> = {};
    for (const output of Object.keys(workload.outputs(0, 0))) outputs[output] = await this.newTopic(output);
    if (readsAvro(workload)) this.registry ??= registryOfTrades();
    const registry = readsAvro(workload) ? (await this.registry)?.url : undefined;
    const job = {
      name,
      workload,
      brokers: this.kafka.brokers,
      registry,
      inputs,
      outputs,
      folder: join(this.scratch, name),
    };
    mkdirSync(job.folder);
    const startedAt = performance.now();
    const processes = start(job);
    const log = (): string => processes.map((each) => each.log().slice(-4000)).join("\n");
    try {
      return await observe({
        ...job,
        startedAt,
        log,
        cpuSeconds: () => sum(processes.map(({ pid }) => cpuSeconds(pid))),
        peakMiB: () => sum(processes.map(({ pid }) => peakMiB(pid))),
        assertRunning(): void {
          if (!processes.every(({ running }) => running)) throw new Error(`${engine.title} ended:\n${log()}`);
        },
      });
    } finally {
      // In good order, so that a profile is written and no transaction is left open.
      await Promise.all(processes.map((each) => each.stop(30_000)));
      await this.broker.deleteTopics([...Object.values(outputs), ...(await this.broker.listTopics(`${name}-`))]);
      rmSync(join(job.folder, "checkpoints"), { recursive: true, force: true });
    }
  }

  async stop(): Promise<void> {
    this.sender.close();
    await this.broker.close();
    await (await this.registry)?.stop();
    await this.kafka.stop();
  }
}

async function registryOfTrades(): Promise<RegistryServer> {
  const registry = await startRegistry();
  const id = await registry.register("trades-value", TRADE_SCHEMA);
  if (id !== SCHEMA_ID) throw new Error(`the registry gave its first schema the id ${id}`);
  return registry;
}
