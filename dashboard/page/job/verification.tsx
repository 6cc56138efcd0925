import type { JSX } from "preact";
import type { JobView } from "../../views.js";
import { sentence } from "../../words.js";
import { compact } from "../format.js";
import { Card, Phase, Tile, Tiles } from "../parts/basics.js";
import { Table } from "../parts/table.js";

export function Verification({ job }: { job: JobView }): JSX.Element | null {
  const { verification, differences = [] } = job.cluster ?? {};
  if (!verification) return null;
  const { deployment, phase, message, compared, changed, added, missing } = verification;
  const rows = differences.flatMap((difference) =>
    (difference.fields.length > 0 ? difference.fields : [{ path: "" }]).map((field) => ({ ...difference, ...field })),
  );
  const none = "This replica of the operator has no examples. They are in the memory of the one that led at the time.";
  return (
    <Card title="Verification" note={`of deployment ${deployment}`} controls={<Phase phase={phase} />}>
      <Tiles>
        <Tile label="Compared" value={compact(compared)} />
        <Tile label="Changed" value={compact(changed)} />
        <Tile label="Added" value={compact(added)} />
        <Tile label="Missing" value={compact(missing)} />
      </Tiles>
      <Table
        rows={rows}
        empty={changed + added + missing > 0 ? none : sentence(message ?? "no result differs")}
        stacks
        columns={[
          { title: "Output", cell: ({ pipeline, output }) => `${pipeline}.${output}` },
          { title: "Key", cell: (row) => row.key },
          { title: "Result", cell: ({ kind }) => kind },
          { title: "Field", cell: ({ path }) => path },
          { title: "Committed", prose: true, cell: ({ committed }) => committed && <code>{committed}</code> },
          { title: "New version", prose: true, cell: ({ next }) => next && <code>{next}</code> },
        ]}
      />
    </Card>
  );
}
