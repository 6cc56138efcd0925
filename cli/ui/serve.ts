import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { serveDashboard } from "../../dashboard/server.js";
import type { JobSource } from "../../dashboard/views.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { note } from "../terminal.js";

export const LOOPBACK = "127.0.0.1";

/** Serves the dashboard on loopback, and says where. `flag` is how the user chooses another port. */
export async function serveLocally(source: JobSource, port: number, flag: string): Promise<Server> {
  const server = await serveDashboard(source, { host: LOOPBACK, port }).catch((error) => {
    throw cannotListen(error, port, flag);
  });
  announce(server.address() as AddressInfo);
  return server;
}

export function announce({ port }: AddressInfo, view = ""): void {
  note(`The dashboard is at http://${LOOPBACK}:${port}/${view}`);
}

export function cannotListen(error: NodeJS.ErrnoException, port: number, flag: string): UsageError {
  const why = error.code === "EADDRINUSE" ? "it is in use" : messageOf(error);
  return new UsageError(`cannot listen on port ${port}: ${why}. Choose another with ${flag}`);
}

export function closeNow(server: Server): void {
  server.close();
  server.closeAllConnections();
}

export function interrupted(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => resolve());
  });
}
