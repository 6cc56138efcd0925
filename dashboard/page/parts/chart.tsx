import { BarChart, CandlestickChart, LineChart } from "echarts/charts";
import { GridComponent, MarkLineComponent } from "echarts/components";
import { type ECharts, type EChartsCoreOption, init, use } from "echarts/core";
import { CanvasRenderer } from "echarts/renderers";
import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { timeTick } from "../format.js";
import { Cursor, type Drawn, type Tip } from "./cursor.js";
import type { Scale } from "./scale.js";

use([BarChart, CandlestickChart, LineChart, GridComponent, MarkLineComponent, CanvasRenderer]);

/** A colour of the style sheet, by its name there. A canvas cannot refer to them. */
export function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function seriesColour(index: number): string {
  return colour(`series-${index % 8}`);
}

export function axis(type: "value" | "time" | "category", settings: object = {}, label: object = {}): object {
  return {
    type,
    axisLine: { show: type !== "value", onZero: false, lineStyle: { color: colour("line") } },
    axisTick: { show: false },
    splitLine: { show: type === "value", lineStyle: { color: colour("grid") } },
    axisLabel: { color: colour("muted"), fontSize: 11, hideOverlap: true, ...label },
    ...settings,
  };
}

export function scaledAxis({ first, labels }: Scale, settings: object = {}, label: object = {}): object {
  const formatter = (place: number): string => labels[Math.round(place - first)];
  const ticks = { min: first, max: first + labels.length - 1, interval: 1 };
  return axis("value", { ...ticks, position: "right", ...settings }, { formatter, ...label });
}

export function timeAxis(times: readonly number[]): object {
  return axis("time", { splitNumber: 4 }, { formatter: timeTick(times) });
}

export function line(id: string, color: string, data: readonly unknown[], settings: object = {}): object {
  const look = { color, showSymbol: data.length === 1, lineStyle: { width: 1.5 }, emphasis: { disabled: true } };
  return { id, type: "line", data, ...look, ...settings };
}

export function bars(id: string, data: readonly unknown[], barMaxWidth: number, settings: object): object {
  return { id, type: "bar", data, barMaxWidth, ...settings };
}

interface ChartProps {
  label: string;
  option: EChartsCoreOption;
  /** Where its points are on the first horizontal axis, from the left: values, or the indexes of categories. */
  points: readonly number[];
  /** What the tooltip says of a point. */
  tip(index: number): Tip;
  legend?: readonly (readonly [name: string, colour: string])[];
  size?: "short" | "tall";
}

export function Chart({ label, option, points, tip, legend, size }: ChartProps): JSX.Element {
  const element = useRef<HTMLDivElement>(null);
  const chart = useRef<ECharts | undefined>(undefined);
  const [box, setBox] = useState<DOMRectReadOnly>();
  const [drawn, setDrawn] = useState<Drawn>({ width: 0, lefts: [], tip });
  useLayoutEffect(() => {
    if (!element.current) return;
    const made = init(element.current);
    chart.current = made;
    const observer = new ResizeObserver(([{ contentRect }]) => {
      made.resize();
      setBox(contentRect);
    });
    observer.observe(element.current);
    return () => {
      observer.disconnect();
      made.dispose();
    };
  }, []);
  useLayoutEffect(() => {
    const made = chart.current;
    if (!made) return;
    const { fontFamily } = getComputedStyle(document.body);
    const grid = { left: 16, right: 16, top: 12, bottom: 12, outerBounds: { left: 12, right: 12, top: 4, bottom: 8 } };
    const whole = { animation: false, useUTC: true, textStyle: { fontFamily }, grid, ...option };
    made.setOption(whole, { replaceMerge: ["series"] });
    const lefts = points.map((point) => made.convertToPixel({ xAxisIndex: 0 }, point));
    setDrawn({ width: made.getWidth(), lefts, tip });
  }, [option, box]);
  return (
    <>
      {legend && (
        <ul class="legend">
          {legend.map(([name, background]) => (
            <li key={name}>
              <i style={{ background }} />
              {name}
            </li>
          ))}
        </ul>
      )}
      <figure class={`chart ${size ?? ""}`} aria-label={label}>
        <Cursor label={label} drawn={drawn}>
          <div ref={element} />
        </Cursor>
      </figure>
    </>
  );
}
