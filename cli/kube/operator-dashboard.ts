/** The way to the operator's dashboard, which listens only on its pod's loopback. */
import { type IncomingMessage, request } from "node:http";
import { type Duplex, duplexPair } from "node:stream";
import { text } from "node:stream/consumers";
import type { V1Pod } from "@kubernetes/client-node";
import type { WebSocket } from "ws";
import { DASHBOARD_PORT } from "../../api/kubernetes/names.js";
import type { Cluster } from "./cluster.js";

const OPERATOR_PODS = "app.kubernetes.io/name=streamjob-operator";
/** Each message begins with its channel. The first of each channel holds only the port's number. */
const DATA_CHANNEL = 0;
const PORT_BYTES = 2;
const ANSWER_MS = 10_000;

/** The names of the operator's pods that serve it. Throws if there is none. */
export async function findOperators(cluster: Cluster): Promise<string[]> {
  const pods = await cluster.list<V1Pod>("pods", { labelSelector: OPERATOR_PODS });
  const where = `in namespace ${cluster.namespace}`;
  if (pods.length === 0) throw new Error(`there is no operator ${where}. Name its namespace with --operator-namespace`);
  const serving = pods.filter(({ spec }) => spec?.containers[0].ports?.some(({ name }) => name === "dashboard"));
  if (serving.length === 0)
    throw new Error(`the operator ${where} has no dashboard. Set the chart's dashboard.enabled`);
  const ready = serving.filter(isReady).map(({ metadata }) => metadata?.name ?? "");
  if (ready.length === 0) throw new Error(`no pod of the operator ${where} is ready`);
  return ready;
}

function isReady({ metadata, status }: V1Pod): boolean {
  const ready = status?.conditions?.find(({ type }) => type === "Ready");
  return ready?.status === "True" && !metadata?.deletionTimestamp;
}

export function join(socket: Duplex, tunnel: WebSocket, warn: (message: string) => void): void {
  const begun = new Set<number>();
  tunnel.on("message", (message: Buffer) => {
    const channel = message[0];
    const bytes = message.subarray(begun.has(channel) ? 1 : 1 + PORT_BYTES);
    begun.add(channel);
    if (channel === DATA_CHANNEL) socket.write(bytes);
    else if (bytes.length > 0) warn(bytes.toString());
  });
  tunnel.on("close", () => socket.end());
  socket.on("data", (bytes) => tunnel.send(Buffer.concat([Buffer.of(DATA_CHANNEL), bytes])));
  socket.on("close", () => tunnel.terminate());
  tunnel.resume();
  socket.resume();
}

/** One replica's answer at a path of the dashboard's API. */
export async function askDashboard<T>(cluster: Cluster, pod: string, path: string): Promise<T> {
  const tunnel = await cluster.portForward(pod, DASHBOARD_PORT);
  const [near, far] = duplexPair();
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      join(far, tunnel, (message) => reject(new Error(message)));
      const options = { path, createConnection: (): Duplex => near, signal: AbortSignal.timeout(ANSWER_MS) };
      request(options, resolve).on("error", reject).end();
    });
    const body = await text(response);
    if (response.statusCode !== 200) throw new Error(body.trim());
    return JSON.parse(body);
  } finally {
    tunnel.terminate();
  }
}
