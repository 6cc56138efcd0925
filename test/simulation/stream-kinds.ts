import { field, listState, mapState, pipeline, record } from "../../worker/sdk/index.js";
import type { Kind } from "./kinds.js";

const { decimal, instant, integer, list, text, time } = field;
const Trade = record({ contractId: integer(), price: decimal(), volume: decimal(), timestamp: time() });
const Tick = record({ S: text(), t: instant() });
const Product = record({ productId: text(), weightKg: decimal() });
const Cart = record({
  country: text(),
  transactionTime: time(),
  items: list(record({ productId: text(), quantity: integer() })),
});
const Result = record({ key: text(), result: field.json() });

/** `describe` returns a stream for each output, of results that have a `key`. */
function kindOf(name: string, inputs: Record<string, string>, describe): Kind {
  const graph = pipeline((flow) => {
    for (const [output, stream] of Object.entries<any>(describe(flow)))
      stream
        .map((result) => ({ key: String(result.key), result: JSON.stringify(result) }))
        .to(output, Result, { key: ({ key }) => key });
  })({});
  return { name, options: { graph }, inputs, outputs: graph.outputs.map((output) => output.name) };
}

const trades = (flow) => flow.stream("trades", Trade, { time: "timestamp" });
const totals = (of) => ({ count: of.count(), volume: of.sum("volume"), high: of.max("price"), last: of.last("price") });
const [SEEN, WAITING] = [mapState<string, number>("seen"), listState<number>("waiting")];

/** A record that is late for one step of a pipeline is late for all, as a file has other watermarks than partitions. */
export const STREAM_KINDS: readonly Kind[] = [
  kindOf("windows on columns, and over them", { trades: "trades" }, (flow) => {
    const windows = trades(flow).keyBy("contractId").sliding("1s", "500ms").aggregate("windows", totals);
    return {
      windows,
      best: windows
        .all()
        .tumbling("1s")
        .aggregate("best", (of) => ({ best: of.top(2, "count") })),
    };
  }),
  kindOf("sessions, and windows that update", { trades: "trades" }, (flow) => {
    const keyed = trades(flow).keyBy("contractId");
    const early = keyed
      .tumbling("1s")
      .updating({ early: "250ms", allowedLateness: "200ms" })
      .aggregate("early", totals);
    return {
      sessions: keyed.sessions("300ms").aggregate("sessions", totals),
      early: early.toStream().map((change) => ({ key: change.after.key, ...change })),
    };
  }),
  kindOf("running aggregates, and maps and lists", { trades: "trades" }, (flow) => {
    const fresh = trades(flow)
      .keyBy(({ contractId, timestamp }) => [contractId, Math.floor(timestamp / 200)])
      .distinct("fresh", { within: "1s" })
      .keyBy("contractId");
    const ranks = fresh
      .aggregate("totals", totals)
      .keyBy(({ count }) => count % 2)
      .top("ranks", 2, "volume");
    return {
      ranks: ranks.toStream().map((change) => ({ key: (change.after ?? change.before).key, ...change })),
      threes: fresh.counted(3, { every: 2 }).aggregate("threes", totals),
      delayed: fresh.process("delayed", {
        start: () => null,
        waits: "1s",
        handle({ price }, scope) {
          scope.map(SEEN).set(String(price), scope.now);
          scope.list(WAITING).push(scope.now);
          scope.setTimer(scope.now + 1000);
        },
        onTimer: (_, scope) => [{ key: scope.key, at: scope.list(WAITING).shift(), seen: [...scope.map(SEEN)] }],
      }),
    };
  }),
  kindOf("joins of two streams", { trades: "ta-trades", quotes: "ta-quotes" }, (flow) => {
    const [lefts, rights] = ["trades", "quotes"].map((name) => flow.stream(name, Tick, { time: "t" }).keyBy("S"));
    const keyed = (pairs) => pairs.map((pair) => ({ key: pair.left.S, ...pair }));
    return {
      near: keyed(lefts.leftJoin("near", rights, { between: ["-400ms", "200ms"] })),
      latest: keyed(lefts.leftAsOfJoin("latest", rights, { within: "1s" })),
      together: keyed(lefts.tumbling("1s").join("together", rights)),
    };
  }),
  kindOf("a table, a broadcast table and a lookup", { products: "products", carts: "carts" }, (flow) => {
    const products = flow.table("products", Product, { key: "productId" });
    const weights = flow
      .stream("carts", Cart, { time: "transactionTime" })
      .flatMap(({ country, items }) => items.map((item) => ({ country, ...item })))
      .lookup("rates", {
        url: ({ country, quantity }) => `http://rates.invalid/${country}/${quantity}`,
        answer: record({ rate: decimal() }),
      })
      .keyBy(({ record: item }) => item.productId)
      .leftJoin("weighed", products)
      .withBroadcast("compared", products, ({ left, right }, all) => [
        { ...left.record, rate: left.answer?.rate ?? 0, weight: right?.weightKg ?? 0, of: all.all.length },
      ])
      .keyBy("country")
      .tumbling("1s")
      .aggregate("weights", (of) => ({ rates: of.sum("rate"), weight: of.sum("weight"), of: of.list("of") }));
    return { weights };
  }),
];
