import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { clock, compact, dateAndTime, decimal, NOTHING, placesOf } from "../format.js";
import { Card, Empty, Switch, Tile, Tiles } from "../parts/basics.js";
import { axis, Chart, colour, line } from "../parts/chart.js";
import { useChosenKey } from "./chosen-key.js";
import { Exact, type ResultProps } from "./samples.js";

const LADDER_LEVELS = 10;
const CHART_LEVELS = 500;

interface BookView {
  market: string;
  grouping: string | null;
  timestamp: number;
  bids: Record<string, string>;
  asks: Record<string, string>;
}

interface Level {
  price: string;
  quantity: string;
  /** Of this level and all better ones. */
  total: string;
}

interface Sides {
  bids: readonly Level[];
  asks: readonly Level[];
}

/** Best first. The order as written is lost, since JavaScript puts whole prices before the others. */
function levelsOf(side: Record<string, string>, direction: 1 | -1): Level[] {
  let total = new Exact(0);
  return Object.entries(side)
    .sort(([a], [b]) => direction * (Number(a) - Number(b) || new Exact(a).comparedTo(b)))
    .slice(0, CHART_LEVELS)
    .map(([price, quantity]) => {
      total = total.plus(quantity);
      return { price, quantity, total: total.toFixed() };
    });
}

export function Book(props: ResultProps): JSX.Element {
  const { series, key, picker } = useChosenKey<BookView>(props, "books", "Contract");
  const [wanted, setResolution] = useState<string>();
  if (key === undefined) return <Empty>Waiting for a book. One is written after each interval with an order.</Empty>;

  const own = series.filter((each) => each.key === key);
  const resolutions = own.map(({ variant }) => variant);
  const shown = own.find(({ variant }) => variant === wanted) ?? own.at(0);
  const book = shown?.records.at(-1);
  const [bids, asks] = [levelsOf(book?.bids ?? {}, -1), levelsOf(book?.asks ?? {}, 1)];
  const [bid, ask] = [bids.at(0)?.price, asks.at(0)?.price];
  const spread = bid && ask && new Exact(ask).minus(bid).toFixed();
  const places = placesOf([bid, ask, book?.grouping]);
  return (
    <>
      <div class="toolbar">
        <h2>Contract</h2>
        {picker}
        {shown && resolutions.length > 1 && (
          <Switch
            label="Resolution"
            options={resolutions}
            value={shown.variant}
            onChange={setResolution}
            text={(each) => `×${each}`}
          />
        )}
        {book && <small class="remark">{`market ${book.market} · ${dateAndTime(book.timestamp)}`}</small>}
      </div>
      <Tiles>
        <Tile label="Best bid" value={decimal(bid, places)} tone="up" />
        <Tile label="Best ask" value={decimal(ask, places)} tone="down" />
        <Tile label="Spread" value={decimal(spread, places)} />
        <Tile label="Grouping" value={decimal(book?.grouping)} />
      </Tiles>
      {book ? (
        <div class="pair narrow-first">
          <Card title="Ladder">
            <Ladder bids={bids.slice(0, LADDER_LEVELS)} asks={asks.slice(0, LADDER_LEVELS)} spread={spread} />
          </Card>
          <Card title="Depth" note={`at ${clock(book.timestamp)}`}>
            <Depth bids={bids} asks={asks} />
          </Card>
        </div>
      ) : (
        <Empty>Waiting for this contract's next book.</Empty>
      )}
    </>
  );
}

function Ladder({ bids, asks, spread }: Sides & { spread: string | undefined }): JSX.Element {
  const all = [...bids, ...asks];
  const [pricePlaces, places] = [
    placesOf(all.map(({ price }) => price)),
    placesOf(all.map(({ quantity }) => quantity)),
  ];
  const deepest = Math.max(...all.map(({ total }) => Number(total)));
  const rows = (levels: readonly Level[], tone: string): JSX.Element[] =>
    levels.map(({ price, quantity, total }) => (
      <tr key={price} class={`${tone}-bar`} style={{ "--share": `${(100 * Number(total)) / deepest}%` }}>
        <td class={`number ${tone}`}>{decimal(price, pricePlaces)}</td>
        <td class="number">{decimal(quantity, places)}</td>
        <td class="number">{decimal(total, places)}</td>
      </tr>
    ));
  return (
    <div class="scrolls">
      <table class="ladder">
        <thead>
          <tr>
            <th class="number">Price</th>
            <th class="number">Quantity</th>
            <th class="number">Total</th>
          </tr>
        </thead>
        <tbody>
          {rows(asks.toReversed(), "down")}
          <tr class="spread">
            <td colSpan={3}>Spread {spread === undefined ? NOTHING : decimal(spread, pricePlaces)}</td>
          </tr>
          {rows(bids, "up")}
        </tbody>
      </table>
    </div>
  );
}

function Depth({ bids, asks }: Sides): JSX.Element {
  const sides = [
    { name: "Bid", levels: bids.toReversed(), color: colour("up"), step: "start" },
    { name: "Ask", levels: asks, color: colour("down"), step: "end" },
  ];
  const series = sides.map(({ name, levels, color, step }) => {
    const points = levels.map(({ price, total }) => [Number(price), Number(total)]);
    return line(name, color, points, { step, areaStyle: { opacity: 0.14 } });
  });
  const ends = { showMinLabel: false, showMaxLabel: false };
  return (
    <Chart
      label="Depth"
      option={{
        xAxis: axis("value", { min: "dataMin", max: "dataMax", splitLine: { show: false } }, ends),
        yAxis: axis("value", { position: "right" }, { formatter: compact }),
        series,
      }}
      tip={(index, side) => {
        const { price, quantity, total } = sides[side].levels[index];
        const rows = Object.entries({ Quantity: decimal(quantity), Total: decimal(total) });
        return { title: `${sides[side].name} ${decimal(price)}`, rows };
      }}
    />
  );
}
