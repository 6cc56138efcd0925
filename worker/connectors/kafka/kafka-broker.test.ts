import { execFile } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { promisify } from "node:util";
import { afterAll, describe, expect, type TestContext, test } from "vitest";
import { freePort } from "../../../test/stack/ports.js";
import type { PartitionReader } from "../../runtime/ports/broker.js";
import { Fatal } from "../../runtime/ports/errors.js";
import { WireWriter } from "./protocol/wire.js";
import { closeAll, connect } from "./test-support/clients.js";

afterAll(closeAll);

/** A fake broker that accepts connections and does no more than `serve`. */
async function listen({ onTestFinished }: TestContext, serve: (socket: Socket) => void = () => {}) {
  const sockets: Socket[] = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    sockets.push(socket.on("error", () => {}));
    serve(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { address: `127.0.0.1:${(server.address() as AddressInfo).port}` };
}

test.each(["", "host:port", "host:70000", "a:1,b:2", "kafka://user:hunter2@host:9092"])("refuses %j", (address) => {
  expect(() => connect([address])).toThrow(Fatal);
  expect(() => connect([address])).not.toThrow(/hunter2/);
});

describe.concurrent("without a working broker", () => {
  test("a refused connection is said in plain words, by calls and by readers", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const broker = connect([address]);
    const reader = broker.read({ topic: "t", partition: 0 }, 0, () => {});
    const message = `cannot reach Kafka at ${address}: the connection was refused`;
    await expect(broker.producer("id")).rejects.toMatchObject({ reason: "BrokerUnreachable", message });
    expect([reader.take(), reader.end, reader.problem]).toEqual([undefined, undefined, message]);
  });

  test("a silent peer is given up on", async (context) => {
    const { address } = await listen(context);
    await expect(connect([address]).describe(["t"])).rejects.toThrow(/did not answer for 5 s/);
  });

  test("a peer that is not Kafka is given up on", async (context) => {
    const { address } = await listen(context, (socket) => socket.write(Buffer.from([255, 255, 255, 255, 0, 0])));
    await expect(connect([address]).describe(["t"])).rejects.toThrow(/not Kafka's protocol/);
  });

  test.for([
    [
      "Redpanda 24",
      { 0: [0, 7], 1: [4, 11], 3: [0, 8], 22: [0, 3] },
      "Metadata version 12 (it has 0 to 8), Fetch version 13 (it has 4 to 11).",
    ],
    [
      "Event Hubs",
      { 0: [0, 7], 1: [4, 6], 3: [0, 5] },
      "(it has 4 to 6), InitProducerId version 3 or 4 (it has none).",
    ],
    ["Kafka 1", undefined, "lacks ApiVersions version 2"],
  ] as const)(
    "the versions of %s are refused for good, by calls and by readers",
    async ([, ranges, message], context) => {
      const { address } = await listen(context, (socket) =>
        socket.once("data", (request: Buffer) => {
          const out = new WireWriter(64, "classic").int32(request.readInt32BE(8)).int16(ranges ? 0 : 35);
          out.array(Object.entries(ranges ?? {}), ([key, [min, max]]) => out.int16(Number(key)).int16(min).int16(max));
          socket.write(new WireWriter(64, "classic").blob(out.int32(0).finish()).finish());
        }),
      );
      const broker = connect([address]);
      const error = await broker.describe(["t"]).catch((error) => error);
      expect(error).toBeInstanceOf(Fatal);
      expect(error.message).toContain(message);
      const reader = await new Promise<PartitionReader>((resolve) => {
        const opened = broker.read({ topic: "t", partition: 0 }, 0, () => resolve(opened));
      });
      expect(() => reader.take()).toThrow(message);
    },
  );

  test("closing fails what waits, and leaves nothing that keeps the process alive", async (context) => {
    const { address } = await listen(context);
    const script = `
      const { KafkaBroker } = await import(${JSON.stringify(new URL("kafka-broker.ts", import.meta.url))});
      const broker = new KafkaBroker({ brokers: ["${address}"], clientId: "t", compression: "none" });
      broker.read({ topic: "t", partition: 0 }, 0, () => {});
      const waiting = broker.describe(["t"]).catch((error) => error.reason);
      await new Promise((resolve) => setTimeout(resolve, 50));
      await broker.close();
      console.log(await waiting);
      await new Promise((resolve) => setTimeout(resolve, 50));
      setImmediate(() => console.log(process.getActiveResourcesInfo().filter((kind) => /TCP|Timeout/.test(kind))));`;
    const args = ["--import", "tsx", "--input-type=module", "--eval", script];
    expect((await promisify(execFile)(process.execPath, args)).stdout).toBe("BrokerClosed\n[]\n");
  });
});
