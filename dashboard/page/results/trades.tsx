import type { JSX } from "preact";
import { sum } from "../../figures.js";
import { compareDecimals } from "../exact.js";
import { clock, clockAmong, count, dateAndTime, decimal, exactTime, placesOf, span, trend } from "../format.js";
import { Card, Empty, Tile, Tiles } from "../parts/basics.js";
import { Chart, colour, line, scaledAxis, timeAxis } from "../parts/chart.js";
import { scaleOf } from "../parts/scale.js";
import { Table } from "../parts/table.js";
import { firstCounted, type Profitable, profitOf, withRunningProfit } from "./running-profit.js";
import { isPartial, keysOf, type ResultProps, type Series, samplesOf, seriesOf } from "./samples.js";

const TRADES_LISTED = 15;
/** Workers whose samples began within this time began together. */
const TOGETHER_MS = 10_000;

interface Order {
  symbol: string;
  price: string | null;
}

interface Trade extends Profitable {
  strategy: string;
  buyOrder: Order;
  sellOrder: Order;
  quantity: string;
  holdingPeriod: number;
}

export function Trades(props: ResultProps): JSX.Element {
  const series = seriesOf<Trade>(props.job, "trades");
  if (series.length === 0 && props.route.find) return <Empty>No strategy was found.</Empty>;
  if (series.length === 0) return <Empty>Waiting for a trade. One is written when a sell meets a buy.</Empty>;
  const trades = withRunningProfit(series);
  const strategies = keysOf(series).map((name) => {
    const own = series.filter(({ key }) => key === name);
    return { name, trades: sum(own.map((each) => each.count)), profit: profitOf(own) };
  });
  strategies.sort((a, b) => compareDecimals(b.profit, a.profit));
  const profit = profitOf(series);
  const listed = trades.slice(-TRADES_LISTED).toReversed();
  const places = placesOf([...listed.map((trade) => trade.profit), ...strategies.map((each) => each.profit)]);
  const pricePlaces = placesOf(listed.flatMap(({ buyOrder, sellOrder }) => [buyOrder.price, sellOrder.price]));
  const gain = (amount: string | null): JSX.Element => <span class={trend(amount)}>{decimal(amount, places)}</span>;
  const timeOf = clockAmong(listed.map(({ completionTime }) => completionTime));
  const times = trades.map(({ completionTime }) => completionTime);
  const profits = scaleOf(trades.map(({ running }) => running));
  const points = trades.map(({ completionTime, running }) => [completionTime, profits.place(running)]);
  return (
    <>
      <Tiles>
        <Tile
          label="Running profit"
          value={decimal(profit, places)}
          tone={trend(profit)}
          note={scopeOf(props, series)}
        />
        <Tile label="Trades" value={count(sum(strategies.map((each) => each.trades)))} />
        <Tile label="Strategies" value={count(strategies.length)} />
      </Tiles>
      <div class="pair">
        <Card title="Running profit" note={isPartial(props, "trades") ? "some strategies" : "all strategies"}>
          <Chart
            label="Running profit"
            option={{
              xAxis: timeAxis(times),
              yAxis: scaledAxis(profits),
              series: [
                line("profit", colour("accent"), points, {
                  step: "end",
                  areaStyle: { opacity: 0.08, origin: "start" },
                }),
              ],
            }}
            points={times}
            tip={(index) => {
              const { strategy, completionTime, profit, running } = trades[index];
              const rows = Object.entries({ Strategy: strategy, Profit: decimal(profit), Running: decimal(running) });
              return { title: exactTime(completionTime), rows };
            }}
          />
        </Card>
        <Card title="By strategy">
          <div class="bounded">
            <Table
              rows={strategies}
              empty="None yet."
              columns={[
                { title: "Strategy", prose: true, cell: ({ name }) => name },
                { title: "Trades", number: true, cell: (each) => count(each.trades) },
                { title: "Profit", number: true, cell: (each) => gain(each.profit) },
              ]}
            />
          </div>
        </Card>
      </div>
      <Card title="Paired trades" note="newest first">
        <Table
          rows={listed}
          empty="None yet."
          columns={[
            { title: "Time", cell: (trade) => timeOf(trade.completionTime) },
            { title: "Strategy", prose: true, cell: (trade) => trade.strategy },
            { title: "Symbol", minor: true, cell: (trade) => trade.buyOrder.symbol },
            { title: "Quantity", number: true, minor: true, cell: (trade) => decimal(trade.quantity) },
            { title: "Buy", number: true, minor: true, cell: (trade) => decimal(trade.buyOrder.price, pricePlaces) },
            { title: "Sell", number: true, minor: true, cell: (trade) => decimal(trade.sellOrder.price, pricePlaces) },
            { title: "Held", number: true, minor: true, cell: (trade) => span(trade.holdingPeriod) },
            { title: "Profit", number: true, cell: (trade) => gain(trade.profit) },
            { title: "Running", number: true, minor: true, cell: (trade) => decimal(trade.running, places) },
          ]}
        />
      </Card>
    </>
  );
}

/** Which trades the sums are of. */
function scopeOf(props: ResultProps, series: readonly Series<Trade>[]): string {
  const first = firstCounted(series);
  const starts = samplesOf(props.job, "trades").map(({ since }) => since);
  const latest = Math.max(...starts);
  return [
    first === undefined ? "of the trades counted here" : `since ${dateAndTime(first)}`,
    ...(latest - Math.min(...starts) > TOGETHER_MS ? [`but one worker began to count at ${clock(latest)}`] : []),
    ...(isPartial(props, "trades") ? ["of some strategies only"] : []),
  ].join(", ");
}
