import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { KubeClient } from "./client.js";

test("with a fake API server, a WebSocket carries the login, misses no message, and explains a refusal", async () => {
  const server = new WebSocketServer({
    host: "127.0.0.1",
    port: 0,
    verifyClient: ({ req }, done) => done(req.url === "/open", 403, JSON.stringify({ message: "not yours" })),
  });
  server.on("connection", (socket, { headers }) => socket.send(`${headers.authorization} ${headers["user-agent"]}`));
  await once(server, "listening");
  onTestFinished(() => server.close());
  const config = new KubeConfig();
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  config.loadFromClusterAndUser({ name: "fake", server: address, skipTLSVerify: true }, { name: "user", token: "t" });
  const client = new KubeClient(config, { headers: { "user-agent": "me" }, timeoutMs: 10_000, credentialsMs: 60_000 });

  const socket = await client.upgrade("/open", "v4.channel.k8s.io");
  await expect(client.upgrade("/other", "v4.channel.k8s.io")).rejects.toMatchObject({
    code: 403,
    message: "not yours",
  });
  socket.resume();
  expect(String((await once(socket, "message"))[0])).toBe("Bearer t me");
  socket.terminate();
});
