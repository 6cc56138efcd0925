import type { JSX } from "preact";
import { recordsWritten, tasksOf } from "../../figures.js";
import type { JobView } from "../../views.js";
import { count } from "../format.js";
import { Card } from "../parts/basics.js";
import { Table } from "../parts/table.js";
import { latestTexts } from "../results/samples.js";

interface Aside {
  pipeline: string;
  input: string;
  line?: number;
  partition?: number;
  offset?: number;
  reason: string;
  raw: string;
}

export function Rejected({ job }: { job: JobView }): JSX.Element {
  return (
    <>
      <Asides job={job} output="rejected" title="Rejected records" />
      <Asides job={job} output="late" title="Late records" />
    </>
  );
}

function Asides({ job, output, title }: { job: JobView; output: string; title: string }): JSX.Element {
  const asides = latestTexts(job, output).map((text): Aside => JSON.parse(text));
  const total = recordsWritten(tasksOf(job), output);
  return (
    <Card title={title} note={total > 0 && `the latest ${count(asides.length)} of ${count(total)}`}>
      <Table
        rows={asides}
        empty={total > 0 ? `None since the job last started. The ${output} output has the earlier ones.` : "None."}
        stacks
        columns={[
          { title: "Input", cell: ({ pipeline, input }) => `${pipeline}.${input}` },
          {
            title: "Place",
            cell: ({ line, partition, offset }) =>
              line === undefined ? `partition ${partition}, offset ${offset}` : `line ${line}`,
          },
          { title: "Reason", prose: true, cell: ({ reason }) => reason },
          { title: "Record", prose: true, cell: ({ raw }) => <code>{raw}</code> },
        ]}
      />
    </Card>
  );
}
