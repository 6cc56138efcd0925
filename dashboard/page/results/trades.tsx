import type { JSX } from "preact";
import { sum } from "../../figures.js";
import { clock, compact, count, dateAndTime, decimal, placesOf, span, trend } from "../format.js";
import { Card, Empty, Tile, Tiles } from "../parts/basics.js";
import { axis, Chart, colour, line } from "../parts/chart.js";
import { Table } from "../parts/table.js";
import { type Profitable, profitOf, withRunningProfit } from "./running-profit.js";
import { hasMoreKeys, keysOf, type ResultProps, samplesOf, seriesOf } from "./samples.js";

const TRADES_LISTED = 15;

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

export function Trades({ job }: ResultProps): JSX.Element {
  const series = seriesOf<Trade>(job, "trades");
  if (series.length === 0) return <Empty>Waiting for a trade. One is written when a sell meets a buy.</Empty>;
  const trades = withRunningProfit(series);
  const strategies = keysOf(series).map((name) => {
    const own = series.filter(({ key }) => key === name);
    return { name, trades: sum(own.map((each) => each.count)), profit: profitOf(own) };
  });
  strategies.sort((a, b) => Number(b.profit) - Number(a.profit));
  const profit = profitOf(series);
  const since = Math.max(...samplesOf(job, "trades").map((sample) => sample.since));
  const scope = hasMoreKeys(job, "trades") ? "of some strategies only" : `since ${dateAndTime(since)}`;
  const listed = trades.slice(-TRADES_LISTED).toReversed();
  const places = placesOf([...listed.map((trade) => trade.profit), ...strategies.map((each) => each.profit)]);
  const pricePlaces = placesOf(listed.flatMap(({ buyOrder, sellOrder }) => [buyOrder.price, sellOrder.price]));
  const gain = (amount: string | null): JSX.Element => <span class={trend(amount)}>{decimal(amount, places)}</span>;
  const points = trades.map(({ completionTime, running }) => [completionTime, Number(running)]);
  return (
    <>
      <Tiles>
        <Tile label="Running profit" value={decimal(profit, places)} tone={trend(profit)} note={scope} />
        <Tile label="Trades" value={count(sum(strategies.map((each) => each.trades)))} />
        <Tile label="Strategies" value={count(strategies.length)} />
      </Tiles>
      <div class="pair">
        <Card title="Running profit" note="all strategies">
          <Chart
            label="Running profit"
            option={{
              xAxis: axis("time", {}, { formatter: clock }),
              yAxis: axis("value", { scale: true, position: "right" }, { formatter: compact }),
              series: [
                line("profit", colour("accent"), points, {
                  step: "end",
                  areaStyle: { opacity: 0.08, origin: "start" },
                }),
              ],
            }}
            tip={(index) => {
              const { strategy, completionTime, profit, running } = trades[index];
              const rows = Object.entries({ Strategy: strategy, Profit: decimal(profit), Running: decimal(running) });
              return { title: dateAndTime(completionTime), rows };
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
            { title: "Time", cell: (trade) => clock(trade.completionTime) },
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
