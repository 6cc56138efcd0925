import type { EChartsCoreOption } from "echarts/core";
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { clock, count, dateAndTime, double, trend } from "../format.js";
import { Card, Empty, Switch, Tile, Tiles } from "../parts/basics.js";
import { axis, bars, Chart, colour, line, seriesColour, type Tip } from "../parts/chart.js";
import { useChosenKey } from "./chosen-key.js";
import { type ResultProps, seriesOf } from "./samples.js";

/** More do not fit a phone. */
const BARS_ON_A_PHONE = 45;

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
  const { series, key, picker } = useChosenKey<Envelope<Signals>>(props, "signals", "Symbol");
  const [wanted, setChannel] = useState("trades");
  if (key === undefined) return <Empty>Waiting for a bar. One is written for each second with a trade.</Empty>;

  const own = series.filter((each) => each.key === key).toReversed();
  const shown = own.find(({ variant }) => variant === wanted) ?? own.at(0);
  const secondBars = seriesOf<Envelope<Bar>>(props.job, "bars").find((each) => each.key === key)?.records;
  const barsByTime = new Map(shown?.variant === "trades" ? secondBars?.map((bar) => [bar.event_ts, bar.payload]) : []);
  const points = (shown?.records ?? [])
    .map(({ event_ts: time, payload }): Point => ({ ...payload, time, bar: barsByTime.get(time) }))
    .slice(innerWidth < 600 ? -BARS_ON_A_PHONE : 0);
  const last = points.at(-1);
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
            onChange={setChannel}
            text={(channel) => (channel === "trades" ? "1 s" : "1 min")}
          />
        )}
        {last && <small class="remark">{dateAndTime(last.time)}</small>}
      </div>
      <Tiles>
        <Tile label={last?.bar ? "Close" : "EMA 12"} value={double(last?.bar?.c ?? last?.ema.ema12)} />
        <Tile label="Session VWAP" value={double(last?.vwap.session)} />
        <Tile label="MACD" value={double(last?.macd.macd)} tone={trend(last?.macd.macd)} />
        <Tile label="RSI 14" value={double(last?.rsi14)} />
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
            option={optionOf(points)}
            tip={(index) => tipOf(points[index])}
          />
        ) : (
          <Empty>Waiting for this symbol's next bar.</Empty>
        )}
      </Card>
    </>
  );
}

function optionOf(points: readonly Point[]): EChartsCoreOption {
  const [up, down] = [colour("up"), colour("down")];
  const pane = (index: number): object => ({ xAxisIndex: index, yAxisIndex: index });
  const curve = (id: string, color: number, read: (point: Point) => number | null | undefined, more?: object): object =>
    line(
      id,
      seriesColour(color),
      points.map((point) => read(point) ?? null),
      more,
    );
  const band = { lineStyle: { width: 1, opacity: 0.6 } };
  const data = points.map(({ time }) => clock(time));
  const histogram = points.map(({ macd: { hist } }) => ({
    value: hist,
    itemStyle: { color: hist < 0 ? down : up, opacity: 0.55 },
  }));
  const right = { position: "right", scale: true };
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
    ].map((place) => ({ ...place, left: 16, right: 68, outerBoundsMode: "none" })),
    xAxis: [0, 1, 2].map((gridIndex) =>
      axis("category", { gridIndex, data }, { show: gridIndex === 2, alignMinLabel: "left" }),
    ),
    yAxis: [
      axis("value", { ...right, gridIndex: 0 }, { formatter: double }),
      axis("value", { ...right, ...named("MACD"), gridIndex: 1, splitNumber: 2 }),
      axis("value", { ...right, ...named("RSI"), gridIndex: 2, min: 0, max: 100, interval: 50 }),
    ],
    series: [
      // The band is filled by stacking its width on its lower edge.
      curve("lower", 0, ({ boll }) => boll?.lower, { ...band, stack: "band", stackStrategy: "all" }),
      curve("width", 0, ({ boll }) => boll && boll.upper - boll.lower, {
        ...band,
        stack: "band",
        stackStrategy: "all",
        areaStyle: { opacity: 0.08 },
      }),
      curve("mid", 0, ({ boll }) => boll?.mid, { lineStyle: { width: 1, type: "dashed", opacity: 0.6 } }),
      curve("ema", 1, ({ ema }) => ema.ema12),
      {
        id: "candles",
        type: "candlestick",
        barMaxWidth: 14,
        z: 5,
        data: points.map(({ bar }) => (bar ? [bar.o, bar.c, bar.l, bar.h] : ["-", "-", "-", "-"])),
        itemStyle: { color: up, borderColor: up, color0: down, borderColor0: down },
      },
      bars("histogram", histogram, 14, pane(1)),
      curve("macd", 5, ({ macd }) => macd.macd, pane(1)),
      curve("signal", 4, ({ macd }) => macd.signal, pane(1)),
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

function tipOf({ time, bar, boll, macd, rsi14 }: Point): Tip {
  const prices = bar && { Open: bar.o, High: bar.h, Low: bar.l, Close: bar.c };
  const figures = {
    ...prices,
    "Upper band": boll?.upper,
    "Lower band": boll?.lower,
    MACD: macd.macd,
    Signal: macd.signal,
    RSI: rsi14,
  };
  const rows = Object.entries(figures).map(([label, value]) => [label, double(value)] as const);
  return { title: dateAndTime(time), rows: bar ? [...rows, ["Volume", count(bar.v)]] : rows };
}
