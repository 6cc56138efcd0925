/** Never run: manual-code.test.ts compiles it against the package. Each mistake stands beside its right form. */
import { type Decimal, field, pipeline, record } from "streamjob";

const { decimal, int64, integer, optional, text, time } = field;
const Trade = record({ id: integer(), symbol: text(), price: decimal(), fee: optional(decimal()), time: time() });
const Quote = record({ id: int64(), symbol: text(), time: time() });
const Count = record({ key: text(), count: integer() });

pipeline((flow) => {
  const trades = flow.stream("trades", Trade, { time: "time" });
  const quotes = flow.stream("quotes", Quote, { time: (quote) => quote.time });
  const bySymbol = trades.keyBy("symbol");
  const minutes = bySymbol.tumbling("1m");

  // Fields.
  // @ts-expect-error
  flow.stream("misspelt", Trade, { time: "tiem" });
  // @ts-expect-error
  flow.stream("notATime", Trade, { time: "symbol" });
  // @ts-expect-error
  trades.keyBy("symbl");
  // @ts-expect-error
  trades.map((trade) => trade.prize);
  // @ts-expect-error
  trades.keyBy((trade) => ({ symbol: trade.symbol }));
  // @ts-expect-error
  flow.table("misspeltKey", Quote, { key: "symbl" });

  // Aggregates.
  const sums = minutes.aggregate("sums", (of) => ({ price: of.sum("price"), id: of.max("id"), last: of.last("fee") }));
  sums.map((sum) => sum satisfies { key: string; price: Decimal; id: number; last: Decimal | null });
  // @ts-expect-error
  sums.map(({ price }) => price * 2);
  // @ts-expect-error
  sums.map(({ volume }) => volume);
  // @ts-expect-error
  minutes.aggregate("misspelt", (of) => ({ sum: of.sum("prize") }));
  // @ts-expect-error
  minutes.aggregate("ofText", (of) => ({ sum: of.sum("symbol") }));
  // @ts-expect-error
  minutes.aggregate("ofNull", (of) => ({ most: of.max("fee") }));
  // @ts-expect-error
  minutes.aggregate((of) => ({ count: of.count() }));

  // The keys of joins.
  const listings = flow.table("listings", Quote, { key: "symbol" });
  const versions = flow.table("versions", Quote, { key: ["symbol", "id"] });
  const byId = quotes.keyBy("id");
  trades.keyBy("id").join("integers", byId, { within: "1s" });
  bySymbol.join("table", listings);
  trades.keyBy((trade) => [trade.symbol, trade.id]).join("lists", versions);
  // @ts-expect-error
  bySymbol.join("interval", byId, { within: "1s" });
  // @ts-expect-error
  bySymbol.asOfJoin("asOf", byId);
  // @ts-expect-error
  minutes.join("window", byId);
  // @ts-expect-error
  trades.keyBy("id").join("table", listings);
  // @ts-expect-error
  bySymbol.join("halfAKey", versions);
  // @ts-expect-error
  trades.keyBy((trade) => [trade.id, trade.symbol]).join("swapped", versions);
  // @ts-expect-error
  bySymbol.join("unkeyed", quotes, { within: "1s" });
  // @ts-expect-error
  bySymbol.join("unbounded", quotes.keyBy("symbol"));
  // @ts-expect-error
  bySymbol.leftJoin("mayBeNull", listings).map(({ right }) => right.id);

  // Outputs.
  const counts = minutes.aggregate("counts", (of) => ({ count: of.count() }));
  const declared = flow.output("declared", Count);
  counts.to("counts", Count);
  counts.to(declared);
  // @ts-expect-error
  sums.to("lacksCount", Count);
  // @ts-expect-error
  sums.to(declared);
  // @ts-expect-error
  counts.map(({ key, count }) => ({ key, count: `${count}` })).to("countAsText", Count);
  // @ts-expect-error
  trades.to("feeMayBeNull", record({ fee: decimal() }));
  // @ts-expect-error
  counts.to("numberAsKey", Count, { key: ({ count }) => count });
  // @ts-expect-error
  trades.map(async (trade) => trade).to("promises", Trade);

  // Results that change.
  const totals = bySymbol.aggregate("totals", (of) => ({ count: of.count() }));
  totals.to("totals", Count, { key: ({ key }) => key });
  totals.toStream().all().tumbling("1m");
  // @ts-expect-error
  totals.keyBy("count").tumbling("1m");
  // @ts-expect-error
  totals.all().sessions("1m");
  // @ts-expect-error
  bySymbol.join("changes", totals.keyBy("key"), { within: "1s" });
  // @ts-expect-error
  totals.to("lacksFields", Trade, { key: ({ symbol }) => symbol });
  // @ts-expect-error
  trades.tumbling("1m");

  // Handlers.
  bySymbol
    .process("generator", {
      start: () => 0,
      *handle(_, scope) {
        yield { key: scope.key, count: ++scope.state };
      },
    })
    .to("generated", Count);
  // @ts-expect-error
  bySymbol.process("noList", { start: () => 0, handle: (trade) => trade });
  // @ts-expect-error
  bySymbol.process("waiting", { start: () => 0, handle: async (trade) => [trade] });
  // @ts-expect-error
  trades.filter(async () => true);
});
