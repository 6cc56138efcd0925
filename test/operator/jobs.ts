import type { Cluster } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";

export const resources = (plural: string, namespace = "default") =>
  `/apis/streamjob.dev/v1/namespaces/${namespace}/${plural}`;

export const conditionOf = (status: any, type: string) => status.conditions.find((entry: any) => entry.type === type);

/** One StreamJob on a test cluster. */
export class Job {
  readonly path: string;

  constructor(
    readonly cluster: Cluster,
    readonly name: string,
    readonly namespace = "default",
  ) {
    this.path = `${resources("streamjobs", namespace)}/${name}`;
  }

  async create(spec: object): Promise<this> {
    const job = { apiVersion: "streamjob.dev/v1", kind: "StreamJob", metadata: { name: this.name }, spec };
    await this.cluster.api.create(resources("streamjobs", this.namespace), job);
    return this;
  }

  async change(spec: object): Promise<void> {
    await this.cluster.api.patch(this.path, { spec });
  }

  /** Waits for a status that speaks of the present spec and meets the check. */
  async until(what: string, check: (status: any) => unknown, timeoutMs?: number): Promise<any> {
    let last: any;
    const met = async () => {
      const { metadata, status } = await this.cluster.api.get(this.path);
      last = status;
      return status?.observedGeneration === metadata.generation && check(status) && status;
    };
    return waitFor(what, met, { timeoutMs }).catch((error) => {
      const { phase, message, history } = last ?? {};
      throw new Error(`${error.message}: ${JSON.stringify({ phase, message, history }, null, 1)}`);
    });
  }

  ready(): Promise<any> {
    return this.until("Ready", (status) => conditionOf(status, "Ready").status === "True");
  }

  rolledBack(): Promise<any> {
    return this.until(
      "RolledBack",
      (status) => status.phase === "Running" && conditionOf(status, "RolledBack").status === "True",
    );
  }

  async delete(options?: object): Promise<void> {
    await this.cluster.api.delete(this.path, options);
    await waitFor("the job to go", async () => !(await this.cluster.api.find(this.path)));
  }
}
