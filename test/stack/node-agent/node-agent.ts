import type { Server } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import type { V1Pod } from "@kubernetes/client-node";
import type { ControlPlane } from "../control-plane.js";
import type { KubeApi } from "../kube-api.js";
import { freePort } from "../ports.js";
import { scratchDir } from "../processes.js";
import { RETRY_MS } from "./container.js";
import { Images } from "./images.js";
import { serveLogs } from "./log-server.js";
import { Pod } from "./pod.js";
import { forwardPorts } from "./port-forward.js";
import { NODE_CAPACITY } from "./sources.js";

const NODE_NAME = "local";
const BOUND_PODS = `/api/v1/pods?fieldSelector=spec.nodeName%3D${NODE_NAME}`;
/** What the kubelet grants a pod that is deleted by force. */
const MINIMUM_GRACE_SECONDS = 2;

/** Stands in for the kubelet: runs the pods that the scheduler binds to its node as plain processes. */
export class NodeAgent {
  readonly images = new Images();
  /** Cluster names (`kafka:9092`) and the addresses that replace them in pods' environments and arguments. */
  readonly hosts = new Map<string, string>();
  /** Every pod that this node has had, deleted ones too, oldest first. */
  readonly pods: Pod[] = [];
  /** By uid, the pods that the API server still has, with the grace period that each was last given. */
  private readonly bound = new Map<string, { pod: Pod; grace?: number }>();
  private readonly closed = new AbortController();
  private logServer: Server | undefined;
  private lastHost = 0;

  private constructor(
    private readonly api: KubeApi,
    private readonly port: number,
    private readonly dir: string,
  ) {}

  static async start(cluster: ControlPlane, { dir = scratchDir("pods") }: { dir?: string } = {}): Promise<NodeAgent> {
    const agent = new NodeAgent(cluster.api, await freePort(), dir);
    const find = (name: string, namespace: string): Pod | undefined => agent.pod(name, namespace);
    agent.logServer = await serveLogs(agent.port, cluster.certificates, find);
    forwardPorts(agent.logServer, find);
    await agent.register();
    void agent.follow();
    return agent;
  }

  /** The newest pod of that name. */
  pod(name: string, namespace = "default"): Pod | undefined {
    return this.pods.findLast((pod) => pod.name === name && pod.namespace === namespace);
  }

  /** The pods with these labels whose process runs. */
  running(labels: Record<string, string> = {}): Pod[] {
    const wanted = Object.entries(labels);
    return this.pods.filter(
      ({ pid, manifest }) => pid && wanted.every(([label, value]) => manifest.metadata?.labels?.[label] === value),
    );
  }

  /** The end of each pod's log, for the message of a failed test. */
  logs(characters = 3000): string {
    return this.pods.map((pod) => `--- ${pod.namespace}/${pod.name}\n${pod.log().slice(-characters)}`).join("\n");
  }

  async stop(): Promise<void> {
    this.closed.abort();
    this.logServer?.close();
    this.logServer?.closeAllConnections();
    await Promise.all(this.pods.map((pod) => pod.destroy()));
  }

  private async register(): Promise<void> {
    const labels = { "kubernetes.io/hostname": NODE_NAME, "kubernetes.io/os": "linux" };
    const status = {
      capacity: NODE_CAPACITY,
      allocatable: NODE_CAPACITY,
      conditions: [{ type: "Ready", status: "True", reason: "NodeAgentReady" }],
      addresses: [{ type: "InternalIP", address: "127.0.0.1" }],
      daemonEndpoints: { kubeletEndpoint: { Port: this.port } },
    };
    await this.api.create("/api/v1/nodes", { metadata: { name: NODE_NAME, labels }, status });
    await this.api.patch(`/api/v1/nodes/${NODE_NAME}`, { spec: { taints: null } });
  }

  private async follow(): Promise<void> {
    const { signal } = this.closed;
    while (!signal.aborted) {
      try {
        const list = await this.api.get<{ items: V1Pod[]; metadata: { resourceVersion: string } }>(BOUND_PODS);
        const listed = new Set(list.items.map((manifest) => manifest.metadata!.uid));
        for (const uid of this.bound.keys()) if (!listed.has(uid)) this.forget(uid);
        for (const manifest of list.items) this.sync(manifest);
        const watch = `${BOUND_PODS}&watch=1&resourceVersion=${list.metadata.resourceVersion}`;
        for await (const { type, object } of this.api.watch<V1Pod>(watch, signal)) {
          if (type === "ERROR") break;
          if (type === "DELETED") this.forget(object.metadata!.uid!);
          else this.sync(object);
        }
      } catch {
        // The API server is away. Pods go on running meanwhile.
        await sleep(RETRY_MS);
      }
    }
  }

  private sync(manifest: V1Pod): void {
    if (this.closed.signal.aborted) return;
    const { uid, deletionTimestamp, deletionGracePeriodSeconds: grace = 0 } = manifest.metadata!;
    let entry = this.bound.get(uid!);
    if (!entry) {
      const { api, dir, images, hosts } = this;
      entry = { pod: new Pod(manifest, this.nextAddress(), { api, dir, images, hosts, closed: this.closed.signal }) };
      this.bound.set(uid!, entry);
      this.pods.push(entry.pod);
    }
    if (deletionTimestamp && entry.grace !== grace) {
      entry.grace = grace;
      entry.pod.terminate(Math.max(grace, MINIMUM_GRACE_SECONDS));
    }
  }

  private forget(uid: string): void {
    const entry = this.bound.get(uid);
    if (entry && entry.grace !== 0) entry.pod.terminate(MINIMUM_GRACE_SECONDS);
    this.bound.delete(uid);
  }

  /** No other agent on this machine holds this one's port, so a subnet named after the port is its own. */
  private nextAddress(): string {
    for (let tries = 0; tries < 254; tries++) {
      this.lastHost = (this.lastHost % 254) + 1;
      const address = `127.${this.port >> 8}.${this.port & 255}.${this.lastHost}`;
      if (!this.pods.some((pod) => pod.ip === address && pod.holdsAddress)) return address;
    }
    throw new Error("the node has no free pod address");
  }
}
