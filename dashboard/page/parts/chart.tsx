import { BarChart, CandlestickChart, LineChart } from "echarts/charts";
import { GridComponent, MarkLineComponent, TooltipComponent } from "echarts/components";
import { type ECharts, type EChartsCoreOption, init, use } from "echarts/core";
import { CanvasRenderer } from "echarts/renderers";
import { type JSX, render } from "preact";
import { useEffect, useRef } from "preact/hooks";

use([BarChart, CandlestickChart, LineChart, GridComponent, MarkLineComponent, TooltipComponent, CanvasRenderer]);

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

export function line(id: string, color: string, data: readonly unknown[], settings: object = {}): object {
  const look = { color, showSymbol: data.length === 1, lineStyle: { width: 1.5 }, emphasis: { disabled: true } };
  return { id, type: "line", data, ...look, ...settings };
}

export function bars(id: string, data: readonly unknown[], barMaxWidth: number, settings: object): object {
  return { id, type: "bar", data, barMaxWidth, ...settings };
}

export interface Tip {
  title: string;
  rows: readonly (readonly [label: string, value: string])[];
}

interface ChartProps {
  label: string;
  option: EChartsCoreOption;
  /** What the tooltip says of a point. */
  tip(dataIndex: number, seriesIndex: number): Tip;
  legend?: readonly (readonly [name: string, colour: string])[];
  size?: "short" | "tall";
}

type Pointed = readonly { dataIndex: number; seriesIndex: number }[];

export function Chart({ label, option, tip, legend, size }: ChartProps): JSX.Element {
  const element = useRef<HTMLDivElement>(null);
  const chart = useRef<ECharts | undefined>(undefined);
  useEffect(() => {
    if (!element.current) return;
    const made = init(element.current);
    chart.current = made;
    const observer = new ResizeObserver(() => made.resize());
    observer.observe(element.current);
    return () => {
      observer.disconnect();
      made.dispose();
    };
  }, []);
  useEffect(() => {
    const tooltip = {
      trigger: "axis",
      confine: true,
      transitionDuration: 0,
      backgroundColor: colour("card"),
      borderColor: colour("line"),
      formatter: ([{ dataIndex, seriesIndex }]: Pointed) => tipElement(tip(dataIndex, seriesIndex)),
    };
    const { fontFamily } = getComputedStyle(document.body);
    const grid = { left: 16, right: 16, top: 12, bottom: 12, outerBounds: { left: 12, right: 12, top: 4, bottom: 8 } };
    const whole = { animation: false, useUTC: true, textStyle: { fontFamily }, grid, tooltip, ...option };
    chart.current?.setOption(whole, { replaceMerge: ["series"] });
  });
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
        <div>
          <div ref={element} />
        </div>
      </figure>
    </>
  );
}

/** The library would take a string for HTML. An element keeps the text of records as text. */
function tipElement({ title, rows }: Tip): HTMLElement {
  const element = document.createElement("div");
  render(
    <div class="tip" role="tooltip">
      <strong>{title}</strong>
      {rows.map(([label, value]) => (
        <p key={label}>
          <span>{label}</span> {value}
        </p>
      ))}
    </div>,
    element,
  );
  return element;
}
