import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type { V1Pod } from "@kubernetes/client-node";
import type { WebSocket } from "ws";
import { hasCode } from "../../api/kubernetes/client.js";
import { DASHBOARD_PORT } from "../../api/kubernetes/names.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import type { Cluster } from "../kube/cluster.js";
import { note } from "../terminal.js";
import { announce, cannotListen, interrupted, LOOPBACK } from "./serve.js";

const OPERATOR_PODS = "app.kubernetes.io/name=streamjob-operator";
/** Each message begins with its channel. The first of each channel holds only the port's number. */
const DATA_CHANNEL = 0;
const PORT_BYTES = 2;

/** Carries each connection to a local port through the API server to the operator's loopback, until interrupted. */
export async function forwardDashboard(cluster: Cluster, port: number, view: string): Promise<void> {
  let pod = await findOperator(cluster);
  // A user who lacks the right learns of it here, and not from a browser.
  (await cluster.portForward(pod, DASHBOARD_PORT)).terminate();

  const open = (): Promise<WebSocket> =>
    cluster.portForward(pod, DASHBOARD_PORT).catch(async (error: unknown) => {
      if (hasCode(error, 401, 403)) throw error;
      // Any replica answers, so the page outlives a restart of the operator.
      pod = await findOperator(cluster, pod);
      return cluster.portForward(pod, DASHBOARD_PORT);
    });
  let lastWarning = "";
  const warn = (message: string): void => {
    if (message !== lastWarning) note(`warning: ${message}`);
    lastWarning = message;
  };
  const sockets = new Set<Socket>();
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket)).on("error", () => {});
    open().then(
      (tunnel) => (socket.destroyed ? tunnel.terminate() : join(socket, tunnel, warn)),
      (error: unknown) => {
        warn(messageOf(error));
        socket.destroy();
      },
    );
  });
  await once(server.listen(port, LOOPBACK), "listening").catch((error) => {
    throw cannotListen(error, port, "--port");
  });
  const ended = interrupted();
  announce(server.address() as AddressInfo, view);
  await ended;
  server.close();
  for (const socket of sockets) socket.destroy();
}

async function findOperator(cluster: Cluster, avoided?: string): Promise<string> {
  const pods = await cluster.list<V1Pod>("pods", { labelSelector: OPERATOR_PODS });
  const where = `in namespace ${cluster.namespace}`;
  if (pods.length === 0) throw new Error(`there is no operator ${where}. Name its namespace with --operator-namespace`);
  const serving = pods.filter(({ spec }) => spec?.containers[0].ports?.some(({ name }) => name === "dashboard"));
  if (serving.length === 0)
    throw new Error(`the operator ${where} has no dashboard. Set the chart's dashboard.enabled`);
  const ready = serving.filter(isReady).map(({ metadata }) => metadata?.name ?? "");
  if (ready.length === 0) throw new Error(`no pod of the operator ${where} is ready`);
  return ready.find((name) => name !== avoided) ?? ready[0];
}

function isReady({ metadata, status }: V1Pod): boolean {
  const ready = status?.conditions?.find(({ type }) => type === "Ready");
  return ready?.status === "True" && !metadata?.deletionTimestamp;
}

function join(socket: Socket, tunnel: WebSocket, warn: (message: string) => void): void {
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
