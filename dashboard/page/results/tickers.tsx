import type { JSX } from "preact";
import { compareDecimals } from "../exact.js";
import { change, clockAmong, count, decimal, exactTime, NOTHING, placesOf, trend } from "../format.js";
import { Card, Empty } from "../parts/basics.js";
import { Chart, colour, line, scaledAxis, timeAxis } from "../parts/chart.js";
import { scaleOf } from "../parts/scale.js";
import { type Column, Table } from "../parts/table.js";
import { linkTo } from "../route.js";
import { useChosenKey } from "./chosen-key.js";
import { isPartial, type ResultProps } from "./samples.js";

interface Ticker {
  timestamp: number;
  open: string | null;
  high: string | null;
  low: string | null;
  lastPrice: string;
  volume: string;
  count: number;
}

/** The key is the contract's id with all its digits, which a JavaScript number may not hold. */
type Row = Ticker & { key: string };

export function Tickers(props: ResultProps): JSX.Element {
  const { series, key, picker, absent } = useChosenKey<Ticker>(props, "tickers", "Contract");
  if (key === undefined)
    return <Empty>Waiting for a ticker. One is written when a trade enters or leaves a window.</Empty>;

  const history = series.find((each) => each.key === key)?.records ?? [];
  const rows = series.flatMap(({ key, records }) => records.slice(-1).map((ticker): Row => ({ ...ticker, key })));
  const decimals = (title: string, field: "lastPrice" | "open" | "high" | "low" | "volume"): Column<Row> => {
    const places = placesOf(rows.map((row) => row[field]));
    return { title, number: true, minor: field !== "lastPrice", cell: (row) => decimal(row[field], places) };
  };
  const clock = clockAmong(rows.map(({ timestamp }) => timestamp));
  return (
    <>
      <Card title="Last price" note={`contract ${key}`} controls={picker}>
        {history.length > 0 ? <LastPrice history={history} /> : absent("a ticker")}
      </Card>
      <Card title="Tickers" note={isPartial(props, "tickers") && "not all contracts"}>
        <Table
          rows={rows}
          empty="None yet."
          isChosen={(row) => row.key === key}
          columns={[
            {
              title: "Contract",
              cell: ({ key }) => <a href={linkTo({ ...props.route, key })}>{key}</a>,
            },
            decimals("Last", "lastPrice"),
            { title: "Change", number: true, cell: changeCell },
            decimals("Open", "open"),
            decimals("High", "high"),
            decimals("Low", "low"),
            decimals("Volume", "volume"),
            { title: "Trades", number: true, minor: true, cell: (row) => count(row.count) },
            { title: "Time", number: true, minor: true, cell: (row) => clock(row.timestamp) },
          ]}
        />
      </Card>
    </>
  );
}

function LastPrice({ history }: { history: readonly Ticker[] }): JSX.Element {
  const times = history.map(({ timestamp }) => timestamp);
  const prices = scaleOf(history.map(({ lastPrice }) => lastPrice));
  const points = history.map(({ timestamp, lastPrice }) => [timestamp, prices.place(lastPrice)]);
  return (
    <Chart
      label="Last price"
      option={{
        xAxis: timeAxis(times),
        yAxis: scaledAxis(prices),
        series: [line("price", colour("accent"), points, { areaStyle: { opacity: 0.08, origin: "start" } })],
      }}
      points={times}
      tip={(index) => ({ title: exactTime(times[index]), rows: [["Last", decimal(history[index].lastPrice)]] })}
    />
  );
}

function changeCell({ open, lastPrice }: Ticker): JSX.Element | string {
  if (open === null || Number(open) === 0) return NOTHING;
  return <span class={trend(compareDecimals(lastPrice, open))}>{change(open, lastPrice)}</span>;
}
