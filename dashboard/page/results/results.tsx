import type { JSX } from "preact";
import { pipelinesOf } from "../../figures.js";
import type { JobView } from "../../views.js";
import { Empty } from "../parts/basics.js";
import { linkTo, type Route } from "../route.js";
import { Book } from "./book.js";
import { Candles } from "./candles.js";
import { Doors } from "./doors.js";
import { Records } from "./records.js";
import type { ResultProps } from "./samples.js";
import { Tickers } from "./tickers.js";
import { Trades } from "./trades.js";
import { Weights } from "./weights.js";

type Chart = readonly [view: (props: ResultProps) => JSX.Element, outputs: readonly string[]];

/** By kind of pipeline. Its other outputs are shown as plain tables. */
const CHARTS: ReadonlyMap<string, Chart> = new Map<string, Chart>([
  ["orderBook", [Book, ["books"]]],
  ["feed", [Book, ["books"]]],
  ["ticker", [Tickers, ["tickers"]]],
  ["ta", [Candles, ["bars", "signals"]]],
  ["pairing", [Trades, ["trades"]]],
  ["doors", [Doors, ["counts", "totals", "stats"]]],
  ["carts", [Weights, ["weights"]]],
]);

export function Results({ job, route }: { job: JobView; route: Route }): JSX.Element {
  const pipeline = pipelinesOf(job).find(({ name }) => name === route.pipeline);
  if (!pipeline) return <Empty>No pipeline of that name is running.</Empty>;
  const [Charted, charted = []] = CHARTS.get(pipeline.kind) ?? [];
  const choose = (key: string): void => location.replace(linkTo({ ...route, key }));
  const plain = pipeline.outputs.filter((output) => !charted.includes(output));
  return (
    <>
      {Charted && <Charted job={job} chosen={route.key} choose={choose} />}
      <Records job={job} outputs={plain} always={!Charted} />
    </>
  );
}
