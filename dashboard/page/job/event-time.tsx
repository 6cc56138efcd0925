import type { JSX } from "preact";
import type { PipelineReport } from "../../../api/protocol/watch.js";
import {
  ageOf,
  isAhead,
  type Partition,
  partitionName,
  partitionsOf,
  STALLED_AFTER_MS,
  slowestPartition,
} from "../../event-time.js";
import { isOnKafka, isWhole, pipelinesOf, tasksOf } from "../../figures.js";
import type { JobView } from "../../views.js";
import { count, dateAndTime, inNaturalOrder, span } from "../format.js";
import { Card, Empty } from "../parts/basics.js";
import { Table } from "../parts/table.js";
import { whyUnknown } from "./unknown.js";

export function EventTime({ job }: { job: JobView }): JSX.Element {
  if (tasksOf(job).length === 0) return <Empty>Event time is not known: {whyUnknown(job)}.</Empty>;
  return (
    <>
      {!isWhole(job) && <Empty>Some partitions are missing here: {whyUnknown(job)}.</Empty>}
      {pipelinesOf(job).map((pipeline) => (
        <Partitions key={pipeline.name} job={job} pipeline={pipeline} />
      ))}
    </>
  );
}

function Partitions({ job, pipeline }: { job: JobView; pipeline: PipelineReport }): JSX.Element {
  const tasks = tasksOf(job, pipeline.name);
  const holder = job.phase === "Finished" || !isWhole(job) ? undefined : slowestPartition(tasks);
  const holds = ({ name, task }: Partition): boolean => name === holder?.name && task === holder.task;
  const state = (each: Partition): JSX.Element | string => {
    if (!job.onFiles && each.timed && isAhead(each)) return <b>Ahead of the clock</b>;
    return holds(each) ? <b>{holderState(each)}</b> : stateOf(each);
  };
  const partitions = partitionsOf(tasks).sort((a, b) => inNaturalOrder(partitionName(a), partitionName(b)));
  return (
    <Card
      title={pipeline.name}
      note={`outOfOrderness ${span(pipeline.outOfOrderness)} · idleTimeout ${span(pipeline.idleTimeout)}`}
    >
      <Table
        rows={partitions}
        empty="None of its inputs is being read."
        isChosen={holds}
        even
        columns={[
          { title: "Partition", prose: true, cell: partitionName },
          { title: "State", prose: true, cell: state },
          { title: "Newest record", minor: !job.onFiles, cell: ({ highest }) => dateAndTime(highest) },
          !job.onFiles && {
            title: "Age",
            number: true,
            cell: (each) => span(ageOf(each)),
          },
          { title: "Read", number: true, minor: true, cell: ({ read }) => count(read) },
          isOnKafka(job) && {
            title: "Task's lag",
            number: true,
            minor: true,
            cell: ({ task }) => count(task.lag),
          },
        ]}
      />
    </Card>
  );
}

function holderState({ highest, task }: Partition): string {
  return highest !== undefined && task.now - highest < STALLED_AFTER_MS ? "Sets the pace" : "Holds time back";
}

function stateOf({ table, idle, timed, task }: Partition): string {
  if (table) return "A table";
  if (task.inArrivalOrder || !timed) return "Never holds time back";
  return idle ? "Idle" : "Active";
}
