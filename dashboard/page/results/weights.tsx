import type { JSX } from "preact";
import { clock, compact, dateAndTime, decimal, placesOf } from "../format.js";
import { Card, Empty } from "../parts/basics.js";
import { axis, bars, Chart, seriesColour } from "../parts/chart.js";
import { Table } from "../parts/table.js";
import { hasMoreKeys, keysOf, type Period, type ResultProps, seriesOf } from "./samples.js";

/** As many as there are colours. The table has them all. */
const COUNTRIES_CHARTED = 8;

interface Weight {
  country: string;
  period: Period;
  weightKg: string;
}

export function Weights({ job }: ResultProps): JSX.Element {
  const series = seriesOf<Weight>(job, "weights");
  const weights = series.flatMap(({ records }) => records);
  if (weights.length === 0) return <Empty>Waiting for a window to close.</Empty>;

  // A window from before a country's oldest kept record would seem to lack that country.
  const cut = series.filter(({ count, records }) => count > records.length && records.length > 0);
  const wholeFrom = Math.max(...cut.map(({ records }) => records[0].period.start));
  const starts = [...new Set(weights.map(({ period }) => period.start))].filter((start) => start >= wholeFrom);
  starts.sort((a, b) => a - b);
  const inWindow = (start: number): Weight[] =>
    weights.filter(({ period }) => period.start === start).sort((a, b) => Number(b.weightKg) - Number(a.weightKg));
  // A country's window stays open while one of its items waits for a product, so countries are not always abreast.
  const latest = series
    .flatMap(({ records }) => records.slice(-1))
    .sort((a, b) => Number(b.weightKg) - Number(a.weightKg));
  const heaviest = latest.slice(0, COUNTRIES_CHARTED).map(({ country }) => country);
  const charted = keysOf(series).filter((country) => heaviest.includes(country));
  const windows = starts.map((start) => inWindow(start).filter(({ country }) => charted.includes(country)));
  const places = placesOf(latest.map(({ weightKg }) => weightKg));
  const stacks = charted.map((name, index) => {
    const kilograms = windows.map((window) => Number(window.find(({ country }) => country === name)?.weightKg ?? 0));
    return bars(`country ${index}`, kilograms, 44, { stack: "weight", color: seriesColour(index) });
  });
  const partial = charted.length < keysOf(series).length;
  return (
    <div class="pair">
      <Card title="Weight by country" note={`kg in each window${partial ? ", of the heaviest countries" : ""}`}>
        <Chart
          label="Weight by country"
          legend={charted.map((country, index) => [country, seriesColour(index)])}
          option={{
            xAxis: axis("category", { data: starts.map((start) => clock(start)) }),
            yAxis: axis("value", { position: "right" }, { formatter: compact }),
            series: stacks,
          }}
          tip={(index) => ({
            title: dateAndTime(starts[index]),
            rows: windows[index].map(({ country, weightKg }) => [country, `${decimal(weightKg)} kg`]),
          })}
        />
      </Card>
      <Card title="Latest" note={`each country's last window${hasMoreKeys(job, "weights") ? ", of some only" : ""}`}>
        <div class="bounded">
          <Table
            rows={latest}
            empty="None yet."
            columns={[
              { title: "Country", prose: true, cell: ({ country }) => country },
              { title: "Window", cell: ({ period }) => clock(period.start) },
              { title: "Weight, kg", number: true, cell: ({ weightKg }) => decimal(weightKg, places) },
            ]}
          />
        </div>
      </Card>
    </div>
  );
}
