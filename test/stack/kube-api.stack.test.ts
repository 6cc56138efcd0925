import { once } from "node:events";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { makeCertificates } from "./certificates.js";
import { KubeApi } from "./kube-api.js";

test("a request is sent again if its kept connection was being closed, and not if a new one is", async () => {
  const { ca, server } = await makeCertificates();
  const used = new WeakSet();
  const fake = createServer({ cert: server.cert, key: server.key }, ({ socket, url }, response) => {
    if (used.has(socket) || url === "/broken") socket.destroy();
    else response.end(url);
    used.add(socket);
  });
  await once(fake.listen(0, "127.0.0.1"), "listening");
  const api = new KubeApi({
    server: `https://127.0.0.1:${(fake.address() as AddressInfo).port}`,
    ca: ca.cert,
    token: "",
  });
  onTestFinished(() => {
    api.close();
    fake.close();
  });
  expect([await api.get("/first"), await api.get("/second")]).toEqual(["/first", "/second"]);
  await expect(api.get("/broken")).rejects.toMatchObject({ code: "ECONNRESET" });
});
