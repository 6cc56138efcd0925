import type { Quota } from "../../../runtime/ports/broker.js";
import { Cluster } from "../network/cluster.js";
import { check } from "../protocol/error-codes.js";
import { type WireReader, WireWriter } from "../protocol/wire.js";
import { CLIENT } from "./clients.js";

/** Sets quotas by client id. Kafka's own tool would start a JVM for each. */
export async function setQuotas(
  brokers: readonly string[],
  quotas: Record<string, Partial<Record<Quota, number>>>,
): Promise<void> {
  const out = new WireWriter().end();
  out.array(Object.entries(quotas), ([clientId, limits]) => {
    out.array([clientId], (name) => out.string("client-id").string(name).end());
    out.array(Object.entries(limits), ([quota, limit]) => {
      const double = Buffer.alloc(8);
      double.writeDoubleBE(limit);
      out.string(quota).int32(double.readInt32BE(0)).int32(double.readInt32BE(4)).int8(0).end();
    });
    out.end();
  });
  const read = (wire: WireReader): void => {
    wire.skip(4);
    wire.structs(() => {
      check(wire.int16(), "set a quota", wire.string());
      wire.structs(() => [wire.string(), wire.string()]);
    });
  };
  const request = { name: "AlterClientQuotas", key: 49, version: 1, body: out.int8(0).end().finish(), read };
  const cluster = new Cluster({ brokers, ...CLIENT });
  await cluster.askAny("admin", (connection) => connection.send(request)).finally(() => cluster.close());
}
