// The test files of one process take turns with one control plane and one Kafka, as those are slow to start. Each file
// finds them emptied, and gets a node agent, an operator, S3 and Redis of its own.
import { type ControlPlane, startControlPlane } from "./control-plane.js";
import { emptyControlPlane, emptyKafka } from "./empty.js";
import { type KafkaCluster, startKafka } from "./kafka.js";
import { killAllBut, type Server } from "./processes.js";
import { assembleCluster, assembleStack, type Cluster, type Stack, type StackOptions } from "./stack.js";

/** Starts on first use. `stop` on what it lends leaves it running. */
class Lender<T extends { stop(): Promise<void> }> {
  private held: T | undefined;

  constructor(
    private readonly start: () => Promise<T>,
    private readonly serversOf: (held: T) => Server[],
    private readonly empty: (held: T) => Promise<void>,
  ) {}

  get servers(): Server[] {
    return this.held ? this.serversOf(this.held) : [];
  }

  async lend(): Promise<T> {
    if (this.held) {
      // The last borrower may have left it dead or frozen.
      for (const server of this.servers) server.resume();
      await Promise.all(this.servers.map((server) => server.start()));
      await this.empty(this.held);
    }
    this.held ??= await this.start();
    return { ...this.held, stop: async () => {} };
  }
}

const controlPlane = new Lender<ControlPlane>(
  () => startControlPlane({ crds: "crds" }),
  ({ servers }) => servers,
  emptyControlPlane,
);
const kafka = new Lender<KafkaCluster>(startKafka, ({ nodes }) => nodes, emptyKafka);

type Options = Pick<StackOptions, "operator" | "kafka">;

/** As `startKafka()`. Call these once in a file: a second call empties what the first gave. */
export function borrowKafka(): Promise<KafkaCluster> {
  return kafka.lend();
}

/** As `startCluster`, for a file that changes nothing outside namespaces, such as CRDs or nodes. */
export async function borrowCluster(options: Pick<Options, "operator"> = {}): Promise<Cluster> {
  return assembleCluster(await controlPlane.lend(), options);
}

/** As `startStack`. With `kafka` options, Kafka is the file's own. */
export function borrowStack(options: Options = {}): Promise<Stack> {
  return assembleStack(borrowCluster(options), options.kafka ? startKafka(options.kafka) : borrowKafka());
}

/** Ends whatever a test file has left running, so that the next one does not meet it. */
export function killUnshared(): Promise<void> {
  return killAllBut([...controlPlane.servers, ...kafka.servers]);
}
