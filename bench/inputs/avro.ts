import avro from "avsc";
import { headerFor } from "../../worker/formats/avro/framing.js";

/** Cached backlogs hold it, so the schema is the first that a registry is given. */
export const SCHEMA_ID = 1;

const decimal = (scale: number): object => ({ type: "bytes", logicalType: "decimal", precision: 18, scale });

export const TRADE_SCHEMA: object = {
  type: "record",
  name: "Trade",
  fields: [
    { name: "contractId", type: "long" },
    { name: "price", type: decimal(2) },
    { name: "volume", type: decimal(4) },
    { name: "timestamp", type: { type: "long", logicalType: "timestamp-millis" } },
  ],
};

const TYPE = avro.Type.forSchema(TRADE_SCHEMA as avro.Schema);
const HEADER = headerFor(SCHEMA_ID);

/** A trade of `records.ts` in Confluent's wire format. */
export function avroTrade(json: string): Buffer {
  const trade = JSON.parse(json);
  return Buffer.concat([
    HEADER,
    TYPE.toBuffer({ ...trade, price: unitsOf(trade.price), volume: unitsOf(trade.volume) }),
  ]);
}

/** Of a positive decimal with all its places: two's complement, as short as Java writes it. */
function unitsOf(decimal: string): Buffer {
  const units = Number(decimal.replace(".", ""));
  const bytes = Buffer.alloc(Math.floor((32 - Math.clz32(units)) / 8) + 1);
  bytes.writeIntBE(units, 0, bytes.length);
  return bytes;
}
