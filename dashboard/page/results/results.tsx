import type { JSX } from "preact";
import { pipelinesOf } from "../../figures.js";
import { Empty } from "../parts/basics.js";
import { Book } from "./book.js";
import { Candles } from "./candles.js";
import { Doors } from "./doors.js";
import { KeySearch } from "./key-search.js";
import { Records } from "./records.js";
import type { ResultProps } from "./samples.js";
import { Tickers } from "./tickers.js";
import { Trades } from "./trades.js";
import { Weights } from "./weights.js";

interface Charts {
  View(props: ResultProps): JSX.Element;
  outputs: readonly string[];
  /** What its keys are. */
  noun: string;
  /** It shows one key of this output at a time. */
  chosenFrom?: string;
}

const BOOK: Charts = { View: Book, outputs: ["books"], noun: "contract", chosenFrom: "books" };

/** By kind of pipeline. Its other outputs are shown as plain tables. */
const CHARTS: ReadonlyMap<string, Charts> = new Map<string, Charts>([
  ["orderBook", BOOK],
  ["feed", BOOK],
  ["ticker", { View: Tickers, outputs: ["tickers"], noun: "contract", chosenFrom: "tickers" }],
  ["ta", { View: Candles, outputs: ["bars", "signals"], noun: "symbol", chosenFrom: "signals" }],
  ["pairing", { View: Trades, outputs: ["trades"], noun: "strategy" }],
  ["doors", { View: Doors, outputs: ["counts", "totals", "stats"], noun: "door" }],
  ["carts", { View: Weights, outputs: ["weights"], noun: "country" }],
]);

export function Results(props: ResultProps): JSX.Element {
  const pipeline = pipelinesOf(props.job).find(({ name }) => name === props.route.pipeline);
  if (!pipeline) return <Empty>No pipeline of that name is running.</Empty>;
  const charts = CHARTS.get(pipeline.kind);
  const plain = pipeline.outputs.filter((output) => !charts?.outputs.includes(output));
  return (
    <>
      <KeySearch {...props} noun={charts?.noun ?? "key"} chosenFrom={charts?.chosenFrom} />
      {charts && <charts.View {...props} />}
      <Records {...props} outputs={plain} always={!charts} />
    </>
  );
}
