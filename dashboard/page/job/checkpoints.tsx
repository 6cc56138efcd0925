import type { JSX } from "preact";
import { checkpointAge, highest, isWhole, type PlacedTask, sum, tasksOf } from "../../figures.js";
import type { JobView } from "../../views.js";
import { bytes, count, dateAndTime, inNaturalOrder, NOTHING, span } from "../format.js";
import { Card, Phase, Tile, Tiles } from "../parts/basics.js";
import { Table } from "../parts/table.js";
import { whyUnknown } from "./unknown.js";

const idOf = ({ pipeline, group, index }: PlacedTask): string => `${pipeline}/${group}/${index}`;
const tookOf = ({ checkpointSeconds }: PlacedTask): number | undefined => checkpointSeconds && 1000 * checkpointSeconds;

export function Checkpoints({ job }: { job: JobView }): JSX.Element {
  const tasks = tasksOf(job).sort((a, b) => inNaturalOrder(idOf(a), idOf(b)));
  const interval = highest(job.workers.map((worker) => worker.checkpointInterval));
  const known = (figure: number | undefined): number | undefined => (isWhole(job) ? figure : undefined);
  // A router has no state, and a task that has not changed uploads nothing.
  const sumOf = (figure: (task: PlacedTask) => number | undefined): string =>
    bytes(known(tasks.some((task) => figure(task) !== undefined) ? sum(tasks.map(figure)) : undefined));
  return (
    <>
      <Tiles>
        <Tile
          label="Checkpoint age"
          value={span(known(checkpointAge(job)))}
          note={interval === undefined ? undefined : `one is due every ${span(interval)}`}
        />
        <Tile label="Duration" value={span(known(highest(tasks.map(tookOf))))} note="slowest task" />
        <Tile label="Uploaded" value={sumOf((task) => task.checkpointBytes)} note="last checkpoints" />
        <Tile label="State" value={sumOf((task) => task.stateBytes)} note="as last stored" />
      </Tiles>
      {job.cluster && (
        <Card title="Savepoints" note="newest first">
          <Table
            rows={job.cluster.savepoints}
            empty="None has been taken. kubectl streamjob savepoint takes one."
            stacks
            columns={[
              { title: "Name", cell: ({ name }) => name },
              { title: "Phase", cell: ({ phase }) => <Phase phase={phase} /> },
              { title: "Trigger", cell: ({ trigger }) => trigger ?? NOTHING },
              { title: "Time", cell: ({ completionTime, created }) => dateAndTime(completionTime ?? created) },
              { title: "Path", prose: true, cell: ({ path, message }) => (path ? <code>{path}</code> : message) },
            ]}
          />
        </Card>
      )}
      <Card title="Checkpoints" note={isWhole(job) ? "each task's newest" : whyUnknown(job)}>
        <Table
          rows={tasks}
          empty="Not known."
          columns={[
            { title: "Task", prose: true, cell: idOf },
            { title: "Worker", number: true, minor: true, cell: ({ slot }) => slot },
            { title: "Age", number: true, cell: ({ now, checkpointAt }) => span(checkpointAt && now - checkpointAt) },
            { title: "Duration", number: true, minor: true, cell: (task) => span(tookOf(task)) },
            { title: "Uploaded", number: true, minor: true, cell: (task) => bytes(task.checkpointBytes) },
            { title: "State", number: true, cell: (task) => bytes(task.stateBytes) },
            { title: "Keys", number: true, minor: true, cell: (task) => count(task.keys) },
          ]}
        />
      </Card>
    </>
  );
}
