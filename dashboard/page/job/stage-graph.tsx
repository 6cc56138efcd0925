import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { JobFacts } from "../../views.js";
import type { Moments } from "./rates.js";
import { columnsOf, type GraphNode } from "./stages.js";

interface StageGraphProps {
  job: JobFacts;
  pipeline: string;
  moments: Moments;
}

/** The style sheet places the nodes, across or down. The edges are drawn to where they came to lie. */
export function StageGraph({ job, pipeline, moments }: StageGraphProps): JSX.Element {
  const columns = columnsOf(job, pipeline, moments);
  const graph = useRef<HTMLDivElement>(null);
  const [edges, setEdges] = useState("");
  const [, setWidth] = useState(0);
  useLayoutEffect(() => {
    if (graph.current) setEdges(edgesOf(columns.flat(), graph.current));
  });
  useEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => setWidth(contentRect.width));
    if (graph.current) observer.observe(graph.current);
    return () => observer.disconnect();
  }, []);
  return (
    <div class="scrolls">
      <div class="graph" ref={graph}>
        <svg aria-hidden="true">
          <path d={edges} />
        </svg>
        {columns.map((nodes) => (
          <ul key={nodes[0].id}>
            {nodes.map(({ id, kind, name, note, figures, troubled }) => (
              <li key={id} aria-label={id} class={`node ${kind} ${troubled ? "troubled" : ""}`}>
                <header>
                  <strong>{name}</strong> <small>{note}</small>
                </header>
                {figures.map(([label, value], index) => (
                  <p key={index}>
                    <span>{label}</span> {value}
                  </p>
                ))}
              </li>
            ))}
          </ul>
        ))}
      </div>
    </div>
  );
}

function edgesOf(nodes: readonly GraphNode[], graph: HTMLElement): string {
  const places = new Map([...graph.querySelectorAll("li")].map((node) => [node.getAttribute("aria-label"), node]));
  const down = getComputedStyle(graph).flexDirection === "column";
  const paths = nodes.flatMap(({ id, from }) =>
    from.map((sender) => {
      const [start, end] = [places.get(sender), places.get(id)];
      return start && end ? (down ? downward : across)(start, end) : "";
    }),
  );
  return paths.join("");
}

function across(from: HTMLElement, to: HTMLElement): string {
  const [x1, y1] = [from.offsetLeft + from.offsetWidth, from.offsetTop + from.offsetHeight / 2];
  const [x2, y2] = [to.offsetLeft - 1, to.offsetTop + to.offsetHeight / 2];
  const bend = x2 - Math.min(40, (x2 - x1) / 2);
  return `M${x1} ${y1}H${2 * bend - x2}C${bend} ${y1} ${bend - 6} ${y2} ${x2 - 6} ${y2}H${x2}m-5 -4l5 4l-5 4`;
}

function downward(from: HTMLElement, to: HTMLElement): string {
  const [x1, y1] = [from.offsetLeft + from.offsetWidth / 2, from.offsetTop + from.offsetHeight];
  const [x2, y2] = [to.offsetLeft + to.offsetWidth / 2, to.offsetTop - 1];
  const bend = (y1 + y2) / 2;
  return `M${x1} ${y1}C${x1} ${bend} ${x2} ${bend - 6} ${x2} ${y2 - 6}V${y2}m-4 -5l4 5l4 -5`;
}
