import avro from "avsc";
import { KafkaBroker } from "../../worker/connectors/kafka/kafka-broker.js";
import { headerFor } from "../../worker/formats/avro/framing.js";
import type { ClickHouseServer } from "../stack/clickhouse.js";
import type { RegistryServer } from "../stack/registry.js";

const optional = (name: string, type: unknown) => ({ name, type: ["null", type], default: null });
const required = (type: string, ...names: string[]) => names.map((name) => ({ name, type }));
const group = (field: string, name: string, fields: object[]) => optional(field, { type: "record", name, fields });

function schemaOf(name: string, fields: object[]) {
  const window = [...required("string", "size"), ...["step", "start", "end"].map((each) => optional(each, "string"))];
  const envelope = [
    ...required("string", "ingest_ts", "event_ts", "symbol"),
    ...required("long", "seq"),
    optional("is_final", "boolean"),
    optional("source", "string"),
    group("window", "Window", window),
  ];
  const version = { name: "version", type: ["int", "null"], default: 1 };
  return { type: "record", name, namespace: "torghut.ta", fields: [...envelope, ...fields, version] };
}

const nullable = (type: string, names: string) => names.split(" ").map((name) => `${name} Nullable(${type})`);

/** What the old job writes to, by our output's name. */
export const OUTPUTS = {
  bars: {
    topic: "ta.bars.1s",
    table: "ta_microbars",
    schema: schemaOf("TaBar1s", [
      ...required("double", "o", "h", "l", "c", "v"),
      optional("vwap", "double"),
      ...required("long", "count"),
    ]),
    columns: [..."ohlcv"].map((name) => `${name} Float64`).concat("vwap Nullable(Float64)", "count UInt64"),
  },
  signals: {
    topic: "ta.signals",
    table: "ta_signals",
    schema: schemaOf("TaSignal", [
      group("macd", "Macd", required("double", "macd", "signal", "hist")),
      group("ema", "Ema", required("double", "ema12", "ema26")),
      optional("rsi14", "double"),
      group("boll", "Boll", required("double", "mid", "upper", "lower")),
      group("vwap", "Vwap", [...required("double", "session"), optional("w5m", "double")]),
      group("imbalance", "Imbalance", required("double", "spread", "bid_px", "ask_px", "bid_sz", "ask_sz")),
      group("vol_realized", "Vol", required("double", "w60s")),
    ]),
    columns: [
      ...nullable("Float64", "macd macd_signal macd_hist ema12 ema26 rsi14 boll_mid boll_upper boll_lower"),
      ...nullable("Float64", "vwap_session vwap_w5m imbalance_spread imbalance_bid_px imbalance_ask_px"),
      ...nullable("Float64", "vol_realized_w60s"),
      ...nullable("UInt64", "imbalance_bid_sz imbalance_ask_sz"),
    ],
  },
};

export type OldOutput = (typeof OUTPUTS)[keyof typeof OUTPUTS];

const TIME = "DateTime64(3, 'UTC')";
const TEXT = "LowCardinality(String)";
const ENVELOPE_COLUMNS = `symbol ${TEXT}, event_ts ${TIME}, seq UInt64, ingest_ts ${TIME}, is_final UInt8, source ${TEXT},
  window_size ${TEXT}, window_step ${TEXT}, window_start ${TIME}, window_end ${TIME}, version UInt32`;

/** A record of the old schema as its table's row. */
export function rowOf(record: any): Record<string, unknown> {
  const cells = Object.entries<any>(record).flatMap(([name, value]) =>
    value && typeof value === "object"
      ? Object.entries(value).map(([inner, each]) => [
          name === "ema" || inner === name ? inner : `${name}_${inner}`,
          each,
        ])
      : [[name, value]],
  );
  return Object.fromEntries(cells);
}

/** A fake of the Flink job. It writes the results that it is given, with another Avro encoder than ours. */
export class OldJob {
  private readonly broker: KafkaBroker;
  private readonly ids = new Map<string, number>();

  constructor(
    brokers: string[],
    private readonly registry: RegistryServer,
    private readonly clickhouse: ClickHouseServer,
  ) {
    this.broker = new KafkaBroker({ brokers, clientId: "old", compression: "gzip", transactionTimeoutMs: 60_000 });
  }

  async install(): Promise<void> {
    for (const { topic, table, schema, columns } of Object.values(OUTPUTS)) {
      await this.broker.ensureTopic({ name: topic, partitions: 1 });
      this.ids.set(topic, await this.registry.register(`${topic}-value`, schema));
      await this.clickhouse.query(`CREATE TABLE ${table} (${ENVELOPE_COLUMNS}, ${columns.join()})
        ENGINE = ReplacingMergeTree(ingest_ts) PARTITION BY toDate(event_ts) ORDER BY (symbol, event_ts, seq)`);
    }
  }

  async write({ topic, table, schema }: OldOutput, records: any[]): Promise<void> {
    const type = avro.Type.forSchema(schema as avro.Schema);
    const header = headerFor(this.ids.get(topic)!);
    const messages = records.map((each) => ({ key: each.symbol, value: Buffer.concat([header, type.toBuffer(each)]) }));
    await (await this.broker.producer("flink-ta")).commit({ messages: new Map([[topic, messages]]) });
    const rows = records.map((each) => JSON.stringify(rowOf(each)).replace(/T([\d:.]+)Z/g, " $1"));
    await this.clickhouse.query(`INSERT INTO ${table} FORMAT JSONEachRow\n${rows.join("\n")}`);
  }

  /** Moves its group to the present end of these topics. */
  async commitOffsets(topics: string[]): Promise<void> {
    const offsets = [];
    for (const [topic, { partitions }] of await this.broker.describe(topics)) {
      for (let partition = 0; partition < partitions; partition++)
        offsets.push({ topic, partition, offset: (await this.broker.bounds({ topic, partition })).end });
    }
    await (await this.broker.producer("flink-ta")).commit({ messages: new Map(), group: { id: "flink-ta", offsets } });
  }

  close(): Promise<void> {
    return this.broker.close();
  }
}
