/** A pipeline's inputs, stages and outputs as the nodes of a graph. */
import type { TaskReport, WorkerReport } from "../../../api/protocol/watch.js";
import { partitionsOf } from "../../event-time.js";
import {
  highest,
  isOnKafka,
  isWhole,
  lagOf,
  type PlacedTask,
  recordsRead,
  recordsWritten,
  sum,
  tasksOf,
  watermarkLag,
} from "../../figures.js";
import type { JobFacts } from "../../views.js";
import { plural } from "../../words.js";
import { clock, count, NOTHING, percent, rate, span } from "../format.js";
import { layOut, type Place } from "./layers.js";
import { growthOf, type Moments, rateOf } from "./rates.js";

/** A stage whose worker waits for its outputs more than this share of the time stands out. */
const PRESSED = 0.5;

type Figure = readonly [label: string, value: string];

export interface GraphNode {
  /** Such as `input orders`. */
  id: string;
  kind: "input" | "stage" | "output";
  name: string;
  note: string;
  figures: Figure[];
  /** The ids of the nodes that send to it. */
  from: string[];
  troubled?: boolean;
}

type Counter = (tasks: readonly TaskReport[]) => number;

export function columnsOf(job: JobFacts, pipeline: string, moments: Moments): Place<GraphNode>[][] {
  const tasks = tasksOf(job, pipeline);
  const flow = (counter: Counter, group?: string): string => {
    const isOwn = (task: TaskReport): boolean => task.pipeline === pipeline && (!group || task.group === group);
    return rate(rateOf(moments, (worker) => counter(worker.tasks.filter(isOwn))));
  };
  const inputs = distinct(partitionsOf(tasks).map(({ name }) => name)).map((name): GraphNode => {
    const topic = partitionsOf(tasks).find((partition) => partition.name === name)?.topic;
    const figures: Figure[] = [[count(recordsRead(tasks, name)), flow((some) => recordsRead(some, name))]];
    return { id: `input ${name}`, kind: "input", name, note: topic ? `topic ${topic}` : "input", figures, from: [] };
  });
  const outputs = distinct(tasks.flatMap(({ written }) => written.map(({ output }) => output))).map(
    (name): GraphNode => ({
      id: `output ${name}`,
      kind: "output",
      name,
      note: "output",
      figures: [[count(recordsWritten(tasks, name)), flow((some) => recordsWritten(some, name))]],
      from: distinct(tasks.filter((task) => recordsWritten([task], name) > 0).map(({ group }) => `stage ${group}`)),
      troubled: name === "rejected",
    }),
  );
  const stages = distinct(tasks.map(({ group }) => group)).map((group) => {
    const own = tasks.filter((task) => task.group === group);
    return stageNode(job, own, moments, (counter) => flow(counter, group));
  });
  const shown = (nodes: GraphNode[]): GraphNode[] => (isWhole(job) ? nodes : nodes.map(withoutFigures));
  return layOut(shown([...inputs, ...stages]), shown(outputs));
}

/** With a worker missing, they would be those of only some of the node's tasks. */
function withoutFigures(node: GraphNode): GraphNode {
  const isStage = node.kind === "stage";
  return { ...node, figures: node.figures.map(([label]) => [isStage ? label : NOTHING, NOTHING]) };
}

function stageNode(
  job: JobFacts,
  tasks: PlacedTask[],
  moments: Moments,
  flow: (counter: Counter) => string,
): GraphNode {
  const [{ group, after, inputs, inArrivalOrder, description }] = tasks;
  const runsIt = (worker: WorkerReport): boolean => tasks.some(({ slot }) => slot === worker.slot);
  const pressure = highest(growthOf(moments, (worker) => (runsIt(worker) ? worker.backpressureSeconds : undefined)));
  const lag = lagOf(tasks);
  const times = tasks.flatMap((task) => task.watermark ?? []);
  const watermark = times.length === tasks.length ? Math.min(...times) : undefined;
  const behind = job.onFiles ? undefined : watermarkLag(tasks);
  const figures: (Figure | false)[] = [
    inputs.length > 0 && ["Reading", flow(recordsRead)],
    recordsWritten(tasks) > 0 && ["Writing", flow(recordsWritten)],
    isOnKafka(job) && ["Lag", count(lag)],
    !inArrivalOrder && ["Watermark", clock(watermark)],
    behind !== undefined && ["Watermark lag", span(behind)],
    isOnKafka(job) && ["Backpressure", percent(pressure && Math.min(1, pressure))],
    tasks[0].keys !== undefined && ["Keys", count(sum(tasks.map(({ keys }) => keys)))],
  ];
  return {
    id: `stage ${group}`,
    kind: "stage",
    name: group,
    // The aggregates, in brackets, would make the node too wide.
    note: [description?.replace(/ \(.*/, ""), isWhole(job) && plural(tasks.length, "task")].filter(Boolean).join(", "),
    figures: figures.filter((figure) => figure !== false),
    from: [
      ...after.map((name) => `stage ${name}`),
      ...distinct(partitionsOf(tasks).map(({ name }) => `input ${name}`)),
    ],
    troubled: (pressure ?? 0) > PRESSED,
  };
}

function distinct(names: readonly string[]): string[] {
  return [...new Set(names)];
}
