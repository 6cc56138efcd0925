import type { JSX } from "preact";
import type { JobView } from "../../views.js";
import { sentence } from "../../words.js";
import { count } from "../format.js";
import { Card } from "../parts/basics.js";
import { Table } from "../parts/table.js";

const CAUSES: Record<string, string> = {
  listed: "Listed under skip",
  expired: "A gap: the offsets had expired",
  compacted: "A gap: the records were compacted away",
};

/** A worker counts since its own start. The job's warning outlasts the worker, and then stands in. */
export function Skipped({ job }: { job: JobView }): JSX.Element | null {
  const rows = job.workers.flatMap(({ skipped = [] }) => skipped);
  const warning = job.warnings.find(({ condition }) => condition === "SkippedInput");
  if (rows.length === 0 && !warning) return null;
  return (
    <Card title="Skipped input" note={rows.length > 0 && "since each worker started"}>
      <Table
        rows={rows}
        empty={sentence(warning?.message ?? "")}
        stacks
        columns={[
          { title: "Input", cell: ({ pipeline, input }) => `${pipeline}.${input}` },
          { title: "Cause", prose: true, cell: ({ reason }) => CAUSES[reason] ?? reason },
          { title: "Offsets", number: true, cell: (row) => count(row.count) },
          { title: "Last at", prose: true, cell: ({ last }) => last },
        ]}
      />
    </Card>
  );
}
