import type { JSX } from "preact";
import { clock, count, dateAndTime, decimal, NOTHING, placesOf, trend } from "../format.js";
import { Card, Empty } from "../parts/basics.js";
import { axis, Chart, colour, line } from "../parts/chart.js";
import { type Column, Table } from "../parts/table.js";
import { useChosenKey } from "./chosen-key.js";
import { hasMoreKeys, type ResultProps } from "./samples.js";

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
  const { job, choose } = props;
  const { series, key, picker } = useChosenKey<Ticker>(props, "tickers", "Contract");
  if (key === undefined)
    return <Empty>Waiting for a ticker. One is written when a trade enters or leaves a window.</Empty>;

  const history = series.find((each) => each.key === key)?.records ?? [];
  const rows = series.flatMap(({ key, records }) => records.slice(-1).map((ticker): Row => ({ ...ticker, key })));
  const decimals = (title: string, field: "lastPrice" | "open" | "high" | "low" | "volume"): Column<Row> => {
    const places = placesOf(rows.map((row) => row[field]));
    return { title, number: true, minor: field !== "lastPrice", cell: (row) => decimal(row[field], places) };
  };
  const points = history.map(({ timestamp, lastPrice }) => [timestamp, Number(lastPrice)]);
  return (
    <>
      <Card title="Last price" note={`contract ${key}`} controls={picker}>
        <Chart
          label="Last price"
          option={{
            xAxis: axis("time", {}, { formatter: clock }),
            yAxis: axis("value", { scale: true, position: "right" }),
            series: [line("price", colour("accent"), points, { areaStyle: { opacity: 0.08, origin: "start" } })],
          }}
          tip={(index) => ({
            title: dateAndTime(history[index].timestamp),
            rows: [["Last", decimal(history[index].lastPrice)]],
          })}
        />
      </Card>
      <Card title="Tickers" note={hasMoreKeys(job, "tickers") && "not all contracts"}>
        <Table
          rows={rows}
          empty="None yet."
          isChosen={(row) => row.key === key}
          columns={[
            {
              title: "Contract",
              cell: (row) => (
                <button type="button" class="link" onClick={() => choose(row.key)}>
                  {row.key}
                </button>
              ),
            },
            decimals("Last", "lastPrice"),
            { title: "Change", number: true, cell: change },
            decimals("Open", "open"),
            decimals("High", "high"),
            decimals("Low", "low"),
            decimals("Volume", "volume"),
            { title: "Trades", number: true, cell: (row) => count(row.count) },
            { title: "Time", number: true, minor: true, cell: (row) => clock(row.timestamp) },
          ]}
        />
      </Card>
    </>
  );
}

function change({ open, lastPrice }: Ticker): JSX.Element | string {
  if (!Number(open)) return NOTHING;
  const percent = (100 * (Number(lastPrice) - Number(open))) / Math.abs(Number(open));
  return <span class={trend(percent)}>{`${percent > 0 ? "+" : ""}${percent.toFixed(2)}%`}</span>;
}
