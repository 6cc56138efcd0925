import type { JSX } from "preact";
import { isOnKafka, isWhole, recordsWritten, tasksOf } from "../../figures.js";
import type { JobView } from "../../views.js";
import { count, dateAndTime } from "../format.js";
import { Card } from "../parts/basics.js";
import { Table } from "../parts/table.js";
import { latestTexts } from "../results/samples.js";
import { Skipped } from "./skipped.js";
import { whyUnknown } from "./unknown.js";

interface Aside {
  pipeline: string;
  input: string;
  /** When it was committed. Older images do not say. */
  at?: number;
  line?: number;
  partition?: number;
  offset?: number;
  reason: string;
  raw: string;
}

export function Rejected({ job }: { job: JobView }): JSX.Element {
  return (
    <>
      <Skipped job={job} />
      <Asides job={job} output="rejected" title="Rejected records" />
      <Asides job={job} output="late" title="Late records" />
    </>
  );
}

/** Records of one commit have one time, and keep the order in which they come. */
function newestFirst(a: Aside, b: Aside): number {
  return (b.at ?? 0) - (a.at ?? 0);
}

function Asides({ job, output, title }: { job: JobView; output: string; title: string }): JSX.Element {
  const asides = latestTexts(job, output)
    .map((text): Aside => JSON.parse(text))
    .sort(newestFirst);
  const total = recordsWritten(tasksOf(job), output);
  const none = total > 0 ? `None since the job last started. The ${output} output has the earlier ones.` : "None.";
  return (
    <Card
      title={title}
      note={isWhole(job) ? total > 0 && `the latest ${count(asides.length)} of ${count(total)}` : whyUnknown(job)}
    >
      <Table
        rows={asides}
        empty={isWhole(job) ? none : `Not known. The ${output} output has them, if there are any.`}
        stacks
        columns={[
          isOnKafka(job) && { title: "Time", cell: ({ at }) => dateAndTime(at) },
          { title: "Input", cell: ({ pipeline, input }) => `${pipeline}.${input}` },
          {
            title: "Place",
            cell: ({ line, partition, offset }) =>
              partition === undefined ? `line ${line}` : `partition ${partition}, offset ${offset}`,
          },
          { title: "Reason", prose: true, cell: ({ reason }) => reason },
          { title: "Record", prose: true, cell: ({ raw }) => <code>{raw}</code> },
        ]}
      />
    </Card>
  );
}
