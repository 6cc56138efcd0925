import type { JSX } from "preact";
import { compareDecimals, Exact } from "../exact.js";
import { clock, dateAndTime, decimal, NOTHING, placesOf } from "../format.js";
import { Card, Empty, Scrolls, Switch, Tile, Tiles } from "../parts/basics.js";
import { Chart, colour, line, scaledAxis } from "../parts/chart.js";
import { scaleOf } from "../parts/scale.js";
import { choose } from "../route.js";
import { useChosenKey } from "./chosen-key.js";
import type { ResultProps } from "./samples.js";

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
    .sort(([a], [b]) => direction * compareDecimals(a, b))
    .slice(0, CHART_LEVELS)
    .map(([price, quantity]) => {
      total = total.plus(quantity);
      return { price, quantity, total: total.toFixed() };
    });
}

export function Book(props: ResultProps): JSX.Element {
  const { series, key, picker, absent } = useChosenKey<BookView>(props, "books", "Contract");
  if (key === undefined) return <Empty>Waiting for a book. One is written after each interval with an order.</Empty>;

  const own = series.filter((each) => each.key === key);
  const resolutions = own.map(({ variant }) => variant);
  const shown = own.find(({ variant }) => variant === props.route.resolution) ?? own.at(0);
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
            onChange={(resolution) => choose({ resolution })}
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
      {book && spread && Number(spread) <= 0 && <p class="hint">{overlapText(spread, book.grouping)}</p>}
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
        absent("a book")
      )}
    </>
  );
}

function overlapText(spread: string, grouping: string | null): string {
  if (Number(spread) < 0)
    return "The book is crossed: a bid is above an ask. Orders are shown as they came, not matched.";
  return grouping === null
    ? "The book is locked: the best bid and the best ask have one price."
    : `The book looks locked. Prices are grouped in steps of ${decimal(grouping)}, and the best bid and the best ask fall into one group.`;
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
    <Scrolls>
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
    </Scrolls>
  );
}

function Depth({ bids, asks }: Sides): JSX.Element {
  const sides = [
    { name: "Bid", levels: bids.toReversed(), color: colour("up"), step: "start" },
    { name: "Ask", levels: asks, color: colour("down"), step: "end" },
  ];
  const all = sides.flatMap(({ name, levels }) => levels.map((level) => ({ ...level, name })));
  all.sort((a, b) => compareDecimals(a.price, b.price));
  const prices = scaleOf(
    all.map(({ price }) => price),
    { steps: 12 },
  );
  const totals = scaleOf(
    all.map(({ total }) => total),
    { fromZero: true },
  );
  const series = sides.map(({ name, levels, color, step }) => {
    const points = levels.map(({ price, total }) => [prices.place(price), totals.place(total)]);
    return line(name, color, points, { step, areaStyle: { opacity: 0.14 } });
  });
  const xAxis = scaledAxis(prices, { position: "bottom", splitLine: { show: false } }, { textMargin: [0, 6] });
  return (
    <Chart
      label="Depth"
      option={{ xAxis, yAxis: scaledAxis(totals), series }}
      points={all.map(({ price }) => prices.place(price))}
      tip={(index) => {
        const { name, price, quantity, total } = all[index];
        const rows = Object.entries({ Quantity: decimal(quantity), Total: decimal(total) });
        return { title: `${name} ${decimal(price)}`, rows };
      }}
    />
  );
}
