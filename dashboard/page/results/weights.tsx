import type { JSX } from "preact";
import { compareDecimals, total } from "../exact.js";
import { clockAmong, decimal, exactTime, placesOf } from "../format.js";
import { Card, Empty } from "../parts/basics.js";
import { axis, bars, Chart, scaledAxis, seriesColour } from "../parts/chart.js";
import { scaleOf } from "../parts/scale.js";
import { Table } from "../parts/table.js";
import { isPartial, keysOf, type Period, type ResultProps, seriesOf } from "./samples.js";

/** As many as there are colours. The table has them all. */
const COUNTRIES_CHARTED = 8;

interface Weight {
  country: string;
  period: Period;
  weightKg: string;
}

const heaviestFirst = (a: Weight, b: Weight): number => compareDecimals(b.weightKg, a.weightKg);

export function Weights(props: ResultProps): JSX.Element {
  const series = seriesOf<Weight>(props.job, "weights");
  const weights = series.flatMap(({ records }) => records);
  if (weights.length === 0 && props.route.find) return <Empty>No country was found.</Empty>;
  if (weights.length === 0) return <Empty>Waiting for a window to close.</Empty>;

  // A window from before a country's oldest kept record would seem to lack that country.
  const cut = series.filter(({ count, records }) => count > records.length && records.length > 0);
  const wholeFrom = Math.max(...cut.map(({ records }) => records[0].period.start));
  const starts = [...new Set(weights.map(({ period }) => period.start))].filter((start) => start >= wholeFrom);
  starts.sort((a, b) => a - b);
  const inWindow = (start: number): Weight[] =>
    weights.filter(({ period }) => period.start === start).sort(heaviestFirst);
  // A country's window stays open while one of its items waits for a product, so countries are not always abreast.
  const latest = series.flatMap(({ records }) => records.slice(-1)).sort(heaviestFirst);
  const heaviest = latest.slice(0, COUNTRIES_CHARTED).map(({ country }) => country);
  const charted = keysOf(series).filter((country) => heaviest.includes(country));
  const windows = starts.map((start) => inWindow(start).filter(({ country }) => charted.includes(country)));
  const places = placesOf(latest.map(({ weightKg }) => weightKg));
  const clock = clockAmong(latest.map(({ period }) => period.start));
  // Weights below zero are stacked downwards.
  const ends = windows.flatMap((window) =>
    [true, false].map((below) =>
      total(window.map(({ weightKg }) => weightKg).filter((kg) => Number(kg) < 0 === below)),
    ),
  );
  const scale = scaleOf(ends, { fromZero: true });
  const stacks = charted.map((name, index) => {
    const kilograms = windows.map((window) => window.find(({ country }) => country === name)?.weightKg ?? 0);
    return bars(`country ${index}`, kilograms.map(scale.place), 44, { stack: "weight", color: seriesColour(index) });
  });
  const partial = charted.length < keysOf(series).length;
  return (
    <div class="pair">
      <Card title="Weight by country" note={`kg in each window${partial ? ", of the heaviest countries" : ""}`}>
        <Chart
          label="Weight by country"
          legend={charted.map((country, index) => [country, seriesColour(index)])}
          option={{
            xAxis: axis("category", { data: starts.map(clockAmong(starts)) }),
            yAxis: scaledAxis(scale),
            series: stacks,
          }}
          points={[...starts.keys()]}
          tip={(index) => ({
            title: exactTime(starts[index]),
            rows: windows[index].map(({ country, weightKg }) => [country, `${decimal(weightKg)} kg`]),
          })}
        />
      </Card>
      <Card title="Latest" note={`each country's last window${isPartial(props, "weights") ? ", of some only" : ""}`}>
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
