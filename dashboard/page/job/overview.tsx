import type { JSX } from "preact";
import { partitionName, slowestPartition } from "../../event-time.js";
import {
  checkpointAge,
  highest,
  lagOf,
  pipelinesOf,
  recordsRead,
  recordsWritten,
  tasksOf,
  watermarkLag,
} from "../../figures.js";
import type { JobView } from "../../views.js";
import { plural } from "../../words.js";
import { count, percent, rate, span } from "../format.js";
import { Card, Empty, Tile, Tiles } from "../parts/basics.js";
import { linkTo } from "../route.js";
import { type Moments, rateOf } from "./rates.js";
import { StageGraph } from "./stage-graph.js";

export function Overview({ job, moments }: { job: JobView; moments: Moments }): JSX.Element {
  const { namespace, name, cluster, workers, onFiles } = job;
  const tasks = tasksOf(job);
  const [lag, behind, age] = [lagOf(tasks), onFiles ? undefined : watermarkLag(tasks), checkpointAge(job)];
  const busy = highest(workers.map((worker) => worker.busyRatio));
  return (
    <>
      <Tiles>
        <Tile
          label="Reading"
          value={rate(rateOf(moments, (worker) => recordsRead(worker.tasks)))}
          note={`${count(recordsRead(tasks))} in all`}
        />
        <Tile
          label="Writing"
          value={rate(rateOf(moments, (worker) => recordsWritten(worker.tasks)))}
          note={`${count(recordsWritten(tasks))} in all`}
        />
        {lag !== undefined && <Tile label="Lag" value={count(lag)} note="records to read" />}
        {behind !== undefined && <Tile label="Watermark lag" value={span(behind)} note="slowest partition" />}
        {age !== undefined && <Tile label="Checkpoint age" value={span(age)} note="stalest task" />}
        {busy !== undefined && <Tile label="Busy" value={percent(busy)} note="busiest worker" />}
        {cluster && <Tile label="Workers" value={cluster.workers} note={plural(cluster.restarts, "restart")} />}
        {lag === undefined && (
          <Tile
            label="Rejected"
            value={count(recordsWritten(tasks, "rejected"))}
            note={`${count(recordsWritten(tasks, "late"))} late`}
          />
        )}
      </Tiles>
      {tasks.length === 0 && <Empty>No task is running.</Empty>}
      {pipelinesOf(job).map(({ name: pipeline, kind }) => {
        const own = tasksOf(job, pipeline);
        const holder = onFiles ? undefined : slowestPartition(own);
        return (
          own.length > 0 && (
            <Card
              key={pipeline}
              title={pipeline}
              note={holder ? `${kind} · time follows ${partitionName(holder)}` : kind}
              controls={<a href={linkTo({ namespace, name, view: "results", pipeline })}>Live results</a>}
            >
              <StageGraph job={job} pipeline={pipeline} moments={moments} />
            </Card>
          )
        );
      })}
    </>
  );
}
