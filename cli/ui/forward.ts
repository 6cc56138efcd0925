import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type { WebSocket } from "ws";
import { hasCode } from "../../api/kubernetes/client.js";
import { DASHBOARD_PORT } from "../../api/kubernetes/names.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import type { Cluster } from "../kube/cluster.js";
import { askDashboard, findOperators, join } from "../kube/operator-dashboard.js";
import { note } from "../terminal.js";
import { announce, cannotListen, interrupted, LOOPBACK } from "./serve.js";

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

/** Any replica will do, but the one that leads also has the examples of a verification. */
async function findOperator(cluster: Cluster, avoided?: string): Promise<string> {
  const ready = await findOperators(cluster);
  const others = ready.filter((name) => name !== avoided);
  if (others.length < 2) return others[0] ?? ready[0];
  const leads = await Promise.all(others.map((pod) => askDashboard(cluster, pod, "/api/leads").catch(() => false)));
  return others[Math.max(0, leads.indexOf(true))];
}
