import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { JobFacts } from "../../views.js";
import { Scrolls } from "../parts/basics.js";
import type { Place } from "./layers.js";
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
    <Scrolls>
      <div class="graph" ref={graph}>
        <svg aria-hidden="true">
          <path d={edges} />
        </svg>
        {columns.map((places, index) => (
          <ul key={index}>
            {places.map(({ id, node }) =>
              node ? <Node key={id} {...node} /> : <li key={id} class="lane" aria-hidden="true" />,
            )}
          </ul>
        ))}
      </div>
    </Scrolls>
  );
}

function Node({ id, kind, name, note, figures, troubled }: GraphNode): JSX.Element {
  return (
    <li aria-label={id} class={`node ${kind} ${troubled ? "troubled" : ""}`}>
      <header>
        <strong>{name}</strong> <small>{note}</small>
      </header>
      {figures.map(([label, value], index) => (
        <p key={index}>
          <span>{label}</span> {value}
        </p>
      ))}
    </li>
  );
}

function edgesOf(places: readonly Place<GraphNode>[], graph: HTMLElement): string {
  const elements = new Map([...graph.querySelectorAll("li")].map((element, index) => [places[index].id, element]));
  const down = getComputedStyle(graph).flexDirection === "column";
  const point = (along: number, aside: number): string => (down ? `${aside} ${along}` : `${along} ${aside}`);
  const boxOf = (id: string): Record<"start" | "end" | "middle", number> => {
    const { offsetLeft: x, offsetTop: y, offsetWidth: width, offsetHeight: height } = elements.get(id) as HTMLElement;
    return down
      ? { start: y, end: y + height, middle: x + width / 2 }
      : { start: x, end: x + width, middle: y + height / 2 };
  };
  const paths = places.flatMap(({ id, from, node }) =>
    from.map((sender) => {
      const [a, b] = [boxOf(sender), boxOf(id)];
      const [bend, neck, tip] = [(a.end + b.start - 6) / 2, b.start - 6, node ? b.start - 1 : b.end];
      const curve = `M${point(a.end, a.middle)}C${point(bend, a.middle)} ${point(bend, b.middle)} ${point(neck, b.middle)}`;
      const arrow = `M${point(neck, b.middle - 4)}L${point(tip, b.middle)}L${point(neck, b.middle + 4)}`;
      return `${curve}L${point(tip, b.middle)}${node ? arrow : ""}`;
    }),
  );
  return paths.join("");
}
