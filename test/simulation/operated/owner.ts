import { Annotation } from "../../../api/kubernetes/names.js";
import type { SavepointResource } from "../../../api/kubernetes/resources.js";
import type { Random } from "../../../cli/generators/random.js";
import { CHECKPOINTS } from "../world.js";
import { type Cluster, JOB } from "./cluster.js";
import type { LedgerOptions } from "./ledger.js";

/** A spec whose every wait is a few seconds at most. */
export function ledgerSpec(random: Random, options: LedgerOptions, keyed: boolean): any {
  const input = (topic: string) => ({ [topic]: { topic, startFrom: "earliest", keyed } });
  return {
    image: "ledger:1.0",
    onRecreate: random.pick(["resume", "resume", "resume", "refuse", undefined]),
    parallelism: random.integer(1, 2),
    kafka: { brokers: ["kafka:9092"], commitInterval: "200ms", partitionDiscovery: "2s" },
    checkpoints: { dir: CHECKPOINTS, interval: random.pick(["500ms", "1s", "3s"]) },
    upgrade: { mode: random.pick(["savepoint", "savepoint", "lastState"]), timeout: "4s" },
    restart: { attempts: random.integer(1, 4), delay: "100ms", hungAfter: "3s" },
    savepoints: { keep: random.pick([1, 10]), timeout: "10s" },
    pipelines: [
      {
        name: "ledger",
        custom: { module: "./ledger.js", options },
        time: { outOfOrderness: "0ms", idleTimeout: "1h" },
        inputs: { ...input("entries"), ...(options.table && input("owners")) },
        outputs: { balances: { topic: "balances" }, ...(options.timed && { totals: { topic: "totals" } }) },
      },
    ],
  };
}

/** The job's owner, who has its manifest in Git and acts only through the API server. */
export class Owner {
  /** Every spec that was applied. The last is the present one. */
  readonly commits: any[] = [];
  private requests = 0;

  constructor(private readonly cluster: Cluster) {}

  get spec(): any {
    return this.commits.at(-1);
  }

  get inputs(): any {
    return this.spec.pipelines[0].inputs;
  }

  get savepoints(): SavepointResource[] {
    return this.cluster.api.list<SavepointResource>("savepoints");
  }

  /** Creates the job, or replaces its spec. */
  apply(what: string, wanted: object): void {
    const { api, job, world } = this.cluster;
    const spec = JSON.parse(JSON.stringify(wanted));
    world.note(`OWNER: ${what}`);
    this.commits.push(spec);
    if (job) api.update("streamjobs", JOB, { spec });
    else api.create("streamjobs", { metadata: { name: JOB }, spec });
  }

  change(fields: object): void {
    this.apply(`sets ${JSON.stringify(fields)}`, { ...this.spec, ...fields });
  }

  changeInput(input: string, fields: object): void {
    const spec = structuredClone(this.spec);
    Object.assign(spec.pipelines[0].inputs[input], fields);
    this.apply(`sets ${JSON.stringify(fields)} on ${input}`, spec);
  }

  async recreate(): Promise<void> {
    const { api, world } = this.cluster;
    world.note("OWNER: deletes the job");
    api.delete("streamjobs", JOB);
    await world.until("the job is gone", () => !this.cluster.job);
    this.apply("creates the job again", this.spec);
  }

  annotate(name: keyof typeof Annotation): void {
    const { api, job, world } = this.cluster;
    world.note(`OWNER: annotates ${name}`);
    const annotations = { ...job!.metadata.annotations, [Annotation[name]]: `${++this.requests}` };
    api.update("streamjobs", JOB, { metadata: { annotations } });
  }

  requestSavepoint(): void {
    this.cluster.world.note("OWNER: asks for a savepoint");
    this.cluster.api.create("savepoints", { metadata: { name: `asked-${++this.requests}` }, spec: { job: JOB } });
  }

  /** The operator has seen all that was asked, and has nothing more under way. */
  get isAnswered(): boolean {
    const { job, status } = this.cluster;
    const { handled, upgrade, savepoint, stopping } = status.lifecycle ?? {};
    const asked = Object.entries(job!.metadata.annotations ?? {});
    // A suspended job leaves its annotations for later.
    const seen = status.phase === "Suspended" || asked.every(([name, value]) => handled?.[name] === value);
    const saved = this.savepoints.every(({ status }) => status?.phase === "Completed" || status?.phase === "Failed");
    return (
      status.observedGeneration === job!.metadata.generation && seen && saved && !upgrade && !savepoint && !stopping
    );
  }
}
