import type { Server } from "node:https";
import { connect } from "node:net";
import { WebSocketServer } from "ws";
import type { Pod } from "./pod.js";

const DATA = 0;
const ERRORS = 1;

/** The kubelet's `/portForward`, in its WebSocket form only: one port, with a data channel and an error channel. */
export function forwardPorts(server: Server, find: (name: string, namespace: string) => Pod | undefined): void {
  const tunnels = new WebSocketServer({ noServer: true });
  server.on("upgrade", (request, socket, head) => {
    const { pathname, searchParams } = new URL(request.url!, "https://node");
    const [, route, namespace, name] = pathname.split("/");
    const pod = route === "portForward" ? find(name, namespace) : undefined;
    if (!pod?.pid) return void socket.end("HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n");
    const port = Number(searchParams.get("port"));
    tunnels.handleUpgrade(request, socket, head, (tunnel) => {
      const send = (channel: number, bytes: Buffer): void => tunnel.send(Buffer.concat([Buffer.of(channel), bytes]));
      for (const channel of [DATA, ERRORS]) send(channel, Buffer.of(port & 255, port >> 8));
      const target = connect(port, pod.ip)
        .on("data", (bytes) => send(DATA, bytes))
        .on("error", (error) => send(ERRORS, Buffer.from(`error forwarding port ${port}: ${error.message}`)))
        .on("close", () => tunnel.close());
      tunnel
        .on("message", (message: Buffer) => target.write(message.subarray(1)))
        .on("error", () => {})
        .on("close", () => target.destroy());
    });
  });
}
