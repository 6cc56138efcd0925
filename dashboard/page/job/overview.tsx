import type { JSX } from "preact";
import type { TaskReport } from "../../../api/protocol/watch.js";
import { partitionName, slowestPartition } from "../../event-time.js";
import {
  checkpointAge,
  highest,
  isOnKafka,
  isWhole,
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
import { Standbys } from "./standbys.js";
import { whyUnknown } from "./unknown.js";

export function Overview({ job, moments }: { job: JobView; moments: Moments }): JSX.Element {
  const { namespace, name, cluster, workers, onFiles } = job;
  const tasks = tasksOf(job);
  const [whole, onKafka] = [isWhole(job), isOnKafka(job)];
  const known = (figure: number | undefined): number | undefined => (whole ? figure : undefined);
  const flow = (label: string, counter: (tasks: readonly TaskReport[]) => number): JSX.Element => (
    <Tile
      label={label}
      value={rate(known(rateOf(moments, (worker) => counter(worker.tasks))))}
      note={whole ? `${count(counter(tasks))} in all` : undefined}
    />
  );
  const behind = onFiles ? undefined : watermarkLag(tasks);
  const busy = highest(workers.map((worker) => worker.busyRatio));
  return (
    <>
      <Tiles>
        {flow("Reading", recordsRead)}
        {flow("Writing", recordsWritten)}
        {onKafka && <Tile label="Lag" value={count(known(lagOf(tasks)))} note="records to read" />}
        {behind !== undefined && <Tile label="Watermark lag" value={span(known(behind))} note="slowest partition" />}
        {onKafka && <Tile label="Checkpoint age" value={span(known(checkpointAge(job)))} note="stalest task" />}
        {onKafka && <Tile label="Busy" value={percent(known(busy))} note="busiest worker" />}
        {!onKafka && (
          <Tile
            label="Rejected"
            value={count(known(recordsWritten(tasks, "rejected")))}
            note={whole ? `${count(recordsWritten(tasks, "late"))} late` : undefined}
          />
        )}
        {cluster && <Tile label="Workers" value={cluster.workers} note={plural(cluster.restarts, "restart")} />}
      </Tiles>
      {!whole && <Empty>The job's figures are not known: {whyUnknown(job)}.</Empty>}
      {pipelinesOf(job).map(({ name: pipeline, kind }) => {
        const own = tasksOf(job, pipeline);
        const holder = onFiles || !whole ? undefined : slowestPartition(own);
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
      <Standbys job={job} />
    </>
  );
}
