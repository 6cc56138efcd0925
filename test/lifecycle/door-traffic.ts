import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Feeder } from "../end-to-end/feeder.js";
import type { KafkaCluster } from "../stack/kafka.js";
import { run, scratchDir } from "../stack/processes.js";

const PARTITIONS = 4;
const OUTPUTS = ["counts", "totals", "stats"];
const START = Date.parse("2024-01-01T00:00:00Z");

/** Door events that flow into a topic, with every door in every partition, and what an undisturbed run makes of them. */
export class DoorTraffic {
  private readonly sent: string[] = [];
  private readonly feeder: Feeder;
  private flowing = true;
  private flow?: Promise<void>;

  constructor(
    private readonly kafka: KafkaCluster,
    readonly name: string,
  ) {
    this.feeder = new Feeder(kafka.brokers);
  }

  /** Three stages: repartitioning, counts per door, and statistics over all doors. */
  pipeline(outputPrefix = this.name) {
    return {
      name: "doors",
      doors: { window: "10s" },
      // No partition is ever taken for idle, so that no record is late however slow the machine is.
      time: { idleTimeout: "1h" },
      inputs: { events: { topic: `${this.name}-events`, startFrom: "earliest" } },
      outputs: Object.fromEntries(OUTPUTS.map((output) => [output, { topic: `${outputPrefix}-${output}` }])),
    };
  }

  async start(): Promise<this> {
    const topic = `${this.name}-events`;
    await this.kafka.createTopic(topic, PARTITIONS);
    const send = async () => {
      for (; this.flowing; await sleep(100)) {
        await this.feeder.send(
          Array.from({ length: 20 }, (_, index) => ({ topic, partition: index % PARTITIONS, value: this.next() })),
        );
      }
    };
    this.flow = send().finally(() => this.feeder.close());
    return this;
  }

  async stop(): Promise<void> {
    this.flowing = false;
    await this.flow;
  }

  readBy(job: string, namespace?: string): Promise<void> {
    return this.feeder.readBy(job, { namespace });
  }

  markForExpiry(): () => Promise<unknown> {
    return this.feeder.markForExpiry();
  }

  /** What a `read_committed` consumer has of one output, sorted. */
  async written(output: string, prefix = this.name): Promise<string[]> {
    return (await this.kafka.kcat.consume(`${prefix}-${output}`)).map(({ value }) => value).sort();
  }

  async allWritten(prefix = this.name): Promise<string[][]> {
    return Promise.all(OUTPUTS.map((output) => this.written(output, prefix)));
  }

  /** The outputs of a file run on all that was sent, sorted. */
  async undisturbed(): Promise<string[][]> {
    const dir = scratchDir("undisturbed");
    const [manifest, events, out] = ["job.json", "events.jsonl", "out"].map((name) => join(dir, name));
    const spec = { pipelines: [this.pipeline()] };
    writeFileSync(
      manifest,
      JSON.stringify({ apiVersion: "streamjob.dev/v1", kind: "StreamJob", metadata: { name: "j" }, spec }),
    );
    writeFileSync(events, this.sent.join("\n"));
    await run(process.execPath, ["dist/cli/main.js", "run", manifest, "--in", `events=${events}`, "--out", out]);
    return OUTPUTS.map((output) =>
      readFileSync(join(out, `doors.${output}.jsonl`), "utf8")
        .split("\n")
        .filter(Boolean)
        .sort(),
    );
  }

  private next(): string {
    const index = this.sent.length;
    const scrambled = Math.imul(index + 1, 2654435761) >>> 8;
    const event = {
      doorId: 1 + (scrambled % 13),
      eventType: scrambled % 3 ? "IN" : "OUT",
      timestamp: START + index * 250,
    };
    this.sent.push(JSON.stringify(event));
    return this.sent[index];
  }
}
