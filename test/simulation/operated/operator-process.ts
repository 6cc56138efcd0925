import { generateKeyPairSync } from "node:crypto";
import { ApiError } from "../../../api/kubernetes/client.js";
import type { Command } from "../../../api/protocol/worker-protocol.js";
import { Controller } from "../../../operator/controller.js";
import { Metrics } from "../../../operator/metrics.js";
import type { CallWorker } from "../../../operator/observe/call-worker.js";
import { Examples } from "../../../operator/observe/examples.js";
import { Unavailable } from "../../../worker/runtime/ports/errors.js";
import { SimulatedProcess } from "../network.js";
import type { World } from "../world.js";
import type { SimulatedApiServer } from "./api-server.js";
import type { Container, SimulatedKubelet } from "./kubelet.js";

const CALL_TIMEOUT_MS = 2000;
const key = generateKeyPairSync("ed25519").privateKey;
const metrics = new Metrics();
const config = {
  policy: { namespace: "system", workerImage: "", keySecret: "key", workerServiceAccounts: [], finalizers: "auto" },
  worker: { resources: {}, imagePullSecrets: [], securityContext: {} },
};

const NOTHING_TO_REPORT = JSON.stringify({
  slot: 0,
  now: 0,
  running: true,
  waitingFor: [],
  pipelines: [],
  tasks: [],
  samples: [],
});

export interface Surroundings {
  readonly world: World;
  readonly api: SimulatedApiServer;
  readonly kubelet: SimulatedKubelet;
  onCommand(container: Container, command: Command): void;
  /** A round has thrown, and not for want of an answer. */
  onError(error: Error): void;
}

/** The real controller, from its watches to its writes, in a simulated process for one term of leadership. */
export class OperatorProcess extends SimulatedProcess {
  readonly name = "the operator";
  private readonly term = new AbortController();

  constructor(
    private readonly around: Surroundings,
    private readonly onEnd: () => void,
  ) {
    super(around.world);
    const error = ({ err }) => err instanceof Unavailable || err instanceof ApiError || around.onError(err);
    const log = { info() {}, warn() {}, error };
    const { callWorker } = this;
    const examples = new Examples(key, callWorker);
    const services: any = { config, client: around.api.open(this), callWorker, metrics, examples, log, key };
    this.soon(() => new Controller(services, this.term.signal).run().catch(around.onError));
  }

  override kill(): void {
    if (this.dead) return;
    super.kill();
    this.onEnd();
  }

  /** Another has taken the lease. This one learns that when it wakes, and what it had begun still goes on. */
  depose(): void {
    this.soon(() => this.term.abort());
    this.onEnd();
  }

  private readonly callWorker: CallWorker = (host, _method, path, body) =>
    new Promise((resolve, reject) => {
      const { world, kubelet, onCommand } = this.around;
      // The diagnosis decides nothing, so its question takes no draw from the seed.
      if (path === "/watch" && !body?.includes("differences")) return resolve([200, NOTHING_TO_REPORT]);
      const container = kubelet.at(host);
      const code = container?.dead ? "ECONNREFUSED" : undefined;
      const noAnswer = () => reject(Object.assign(new Error("the worker does not answer"), { code }));
      const timeout = world.clock.after(container?.dead === false ? CALL_TIMEOUT_MS : 1, noAnswer, this);
      container?.soon(
        () => {
          // A frozen worker wakes to a connection that is closed.
          if (world.clock.elapsed > timeout.time) return;
          if (body && path === "/command") {
            const command: Command = JSON.parse(JSON.parse(body).command);
            onCommand(container, command);
            container.worker.command(command);
          }
          const answer = JSON.stringify(container.worker.status());
          timeout.action = undefined;
          this.soon(() => resolve([200, answer]), world.random.integer(1, 10));
        },
        world.random.integer(1, 10),
      );
    });
}
