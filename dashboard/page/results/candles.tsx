import type { EChartsCoreOption } from "echarts/core";
import type { JSX } from "preact";
import { clockAmong, dateAndTime, double, placesOf, placesToShow, placesToTell, trend } from "../format.js";
import { Card, Empty, Switch, Tile, Tiles } from "../parts/basics.js";
import { axis, bars, Chart, colour, line, scaledAxis, seriesColour } from "../parts/chart.js";
import type { Tip } from "../parts/cursor.js";
import { scaleOf } from "../parts/scale.js";
import { choose } from "../route.js";
import { useChosenKey } from "./chosen-key.js";
import { type ResultProps, seriesOf } from "./samples.js";

/** More do not fit a phone. */
const BARS_ON_A_PHONE = 45;
/** In pixels, of a digit on an axis. */
const DIGIT_WIDTH = 7;

interface Envelope<Payload> {
  event_ts: string;
  payload: Payload;
}

type Bar = Record<"o" | "h" | "l" | "c" | "v", number>;

interface Signals {
  ema: { ema12: number; ema26: number };
  macd: { macd: number; signal: number; hist: number };
  rsi14: number | null;
  boll: { mid: number; upper: number; lower: number } | null;
  vwap: { session: number | null };
}

/** The 1 min series has no `bar`: its bars are input, and are not written again. */
type Point = Signals & { time: string; bar: Bar | undefined };

export function Candles(props: ResultProps): JSX.Element {
  const { series, key, picker, absent } = useChosenKey<Envelope<Signals>>(props, "signals", "Symbol");
  if (key === undefined) return <Empty>Waiting for a bar. One is written for each second with a trade.</Empty>;

  const own = series.filter((each) => each.key === key).toReversed();
  const shown = own.find(({ variant }) => variant === (props.route.series ?? "trades")) ?? own.at(0);
  const secondBars = seriesOf<Envelope<Bar>>(props.job, "bars").find((each) => each.key === key)?.records;
  const barsByTime = new Map(shown?.variant === "trades" ? secondBars?.map((bar) => [bar.event_ts, bar.payload]) : []);
  const points = (shown?.records ?? [])
    .map(({ event_ts: time, payload }): Point => ({ ...payload, time, bar: barsByTime.get(time) }))
    .slice(innerWidth < 600 ? -BARS_ON_A_PHONE : 0);
  const last = points.at(-1);
  const places = pricePlaces(points);
  const hasCandles = barsByTime.size > 0;
  return (
    <>
      <div class="toolbar">
        <h2>Symbol</h2>
        {picker}
        {shown && (
          <Switch
            label="Series"
            options={own.map(({ variant }) => variant)}
            value={shown.variant}
            onChange={(series) => choose({ series })}
            text={(channel) => (channel === "trades" ? "1 s" : "1 min")}
          />
        )}
        {last && <small class="remark">{dateAndTime(last.time)}</small>}
      </div>
      <Tiles>
        <Tile label={last?.bar ? "Close" : "EMA 12"} value={double(last?.bar?.c ?? last?.ema.ema12, places)} />
        <Tile label="Session VWAP" value={double(last?.vwap.session, places)} />
        <Tile
          label="MACD"
          value={double(last?.macd.macd, macdPlaces([last?.macd.macd], places))}
          tone={trend(last?.macd.macd)}
        />
        <Tile label="RSI 14" value={double(last?.rsi14, 2)} />
      </Tiles>
      <Card title={hasCandles ? "Candles" : "Indicators"}>
        {last ? (
          <Chart
            label="Price, MACD and RSI"
            size="tall"
            legend={[
              ["Bollinger bands", seriesColour(0)],
              ["EMA 12", seriesColour(1)],
              ["MACD", seriesColour(5)],
              ["Signal", seriesColour(4)],
              ["RSI 14", seriesColour(3)],
            ]}
            option={optionOf(points, places)}
            points={[...points.keys()]}
            tip={(index) => tipOf(points[index], places)}
          />
        ) : (
          absent("a bar")
        )}
      </Card>
    </>
  );
}

const pricesOf = ({ bar }: Point): number[] => (bar ? [bar.o, bar.c, bar.l, bar.h] : []);

/** As many as the traded prices have. Averages have no such number, and get five digits or more. */
function pricePlaces(points: readonly Point[]): number {
  const traded = placesOf(points.flatMap(pricesOf).map((price) => double(price)));
  const averages = points.map(({ ema }) => ema.ema12);
  return Math.max(2, traded, points.some(({ bar }) => bar) ? 0 : placesToShow(averages, 5));
}

/** Three digits, but none so far below the price's last that they are noise. */
function macdPlaces(values: readonly (number | undefined)[], ofPrices: number): number {
  return Math.max(2, Math.min(placesToShow(values, 3), ofPrices + 3));
}

function optionOf(points: readonly Point[], places: number): EChartsCoreOption {
  const [up, down] = [colour("up"), colour("down")];
  const pane = (index: number): object => ({ xAxisIndex: index, yAxisIndex: index });
  const prices = scaleOf(
    points.flatMap((point) => [...pricesOf(point), point.ema.ema12, ...Object.values(point.boll ?? {})]),
    { finest: `1e-${places}` },
  );
  const macds = scaleOf(
    points.flatMap(({ macd }) => Object.values(macd)),
    { steps: 3, fromZero: true, finest: `1e-${places + 2}` },
  );
  const curve = (id: string, color: number, read: (point: Point) => number | null | undefined, more?: object): object =>
    line(
      id,
      seriesColour(color),
      points.map((point) => read(point) ?? null),
      more,
    );
  const band = { lineStyle: { width: 1, opacity: 0.6 }, stack: "band", stackStrategy: "all" };
  const times = points.map(({ time }) => Date.parse(time));
  const data = times.map(clockAmong(times));
  const histogram = points.map(({ macd: { hist } }) => ({
    value: macds.place(hist),
    itemStyle: { color: hist < 0 ? down : up, opacity: 0.55 },
  }));
  // The panes share their width, so that their bars line up.
  const right = 16 + DIGIT_WIDTH * Math.max(5, ...[...prices.labels, ...macds.labels].map(({ length }) => length));
  const named = (name: string): object => ({
    name,
    nameGap: 8,
    nameTextStyle: { color: colour("muted"), align: "left", padding: [0, 0, 2, 8], fontSize: 10 },
  });
  return {
    axisPointer: { link: [{ xAxisIndex: "all" }] },
    grid: [
      { top: 12, bottom: "47%" },
      { top: "60%", bottom: "26%" },
      { top: "81%", bottom: 30 },
    ].map((place) => ({ ...place, left: 16, right, outerBoundsMode: "none" })),
    xAxis: [0, 1, 2].map((gridIndex) =>
      axis("category", { gridIndex, data }, { show: gridIndex === 2, alignMinLabel: "left" }),
    ),
    yAxis: [
      scaledAxis(prices, { gridIndex: 0 }),
      scaledAxis(macds, { ...named("MACD"), gridIndex: 1 }),
      axis("value", { ...named("RSI"), position: "right", gridIndex: 2, min: 0, max: 100, interval: 50 }),
    ],
    series: [
      // The band is filled by stacking its width on its lower edge.
      curve("lower", 0, ({ boll }) => boll && prices.place(boll.lower), band),
      curve("width", 0, ({ boll }) => boll && prices.place(boll.upper) - prices.place(boll.lower), {
        ...band,
        areaStyle: { opacity: 0.08 },
      }),
      curve("mid", 0, ({ boll }) => boll && prices.place(boll.mid), {
        lineStyle: { width: 1, type: "dashed", opacity: 0.6 },
      }),
      curve("ema", 1, ({ ema }) => prices.place(ema.ema12)),
      {
        id: "candles",
        type: "candlestick",
        barMaxWidth: 14,
        z: 5,
        data: points.map((point) => (point.bar ? pricesOf(point).map(prices.place) : ["-", "-", "-", "-"])),
        itemStyle: { color: up, borderColor: up, color0: down, borderColor0: down },
      },
      bars("histogram", histogram, 14, pane(1)),
      curve("macd", 5, ({ macd }) => macds.place(macd.macd), pane(1)),
      curve("signal", 4, ({ macd }) => macds.place(macd.signal), pane(1)),
      curve("rsi", 3, ({ rsi14 }) => rsi14, {
        ...pane(2),
        markLine: {
          silent: true,
          symbol: "none",
          label: { show: false },
          lineStyle: { color: colour("muted"), opacity: 0.5 },
          data: [{ yAxis: 30 }, { yAxis: 70 }],
        },
      }),
    ],
  };
}

function tipOf({ time, bar, boll, ema, macd, rsi14 }: Point, places: number): Tip {
  const rowsOf = (figures: Record<string, number | undefined>, least: number): Tip["rows"] => {
    const enough = placesToTell(Object.values(figures), least);
    return Object.entries(figures).map(([label, value]) => [label, double(value, enough)]);
  };
  const bands = { "Upper band": boll?.upper, "Middle band": boll?.mid, "Lower band": boll?.lower };
  const momentum = { MACD: macd.macd, Signal: macd.signal, Histogram: macd.hist };
  return {
    title: dateAndTime(time),
    rows: [
      ...(bar ? rowsOf({ Open: bar.o, High: bar.h, Low: bar.l, Close: bar.c }, places) : []),
      ...(bar ? [["Volume", double(bar.v)] as const] : []),
      ...rowsOf({ ...bands, "EMA 12": ema.ema12 }, places),
      ...rowsOf(momentum, macdPlaces(Object.values(momentum), places)),
      ["RSI", double(rsi14, 2)],
    ],
  };
}
