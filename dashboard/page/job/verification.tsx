import type { JSX } from "preact";
import type { JobView } from "../../views.js";
import { sentence } from "../../words.js";
import { count, NOTHING } from "../format.js";
import { Card, Empty, Phase, Tile, Tiles } from "../parts/basics.js";
import { Table } from "../parts/table.js";

const NO_EXAMPLES =
  "This replica of the operator has no examples. They are in the memory of the one that led at the time.";

export function Verification({ job }: { job: JobView }): JSX.Element | null {
  const { verification, differences = [] } = job.cluster ?? {};
  if (!verification) return null;
  const { deployment, phase, message, compared, changed, added, missing, startTime, uncompared = [] } = verification;
  // A row for each field. Only an example's first row names its record.
  const rows = differences.flatMap(({ fields, ...record }) =>
    (fields.length > 0 ? fields : [{ path: "" }]).map((field, index) => ({ ...field, of: index === 0 && record })),
  );
  const counted = (figure: number): string => count(startTime || compared > 0 ? figure : undefined);
  const value = (json: string | undefined): JSX.Element | string =>
    json === undefined ? NOTHING : <code>{json}</code>;
  const soFar = compared > 0 ? "no result differs so far" : "nothing has been compared yet";
  return (
    <Card title="Verification" note={`of deployment ${deployment}`} controls={<Phase phase={phase} />}>
      <Tiles>
        <Tile label="Compared" value={counted(compared)} />
        <Tile label="Changed" value={counted(changed)} />
        <Tile label="Added" value={counted(added)} />
        <Tile label="Missing" value={counted(missing)} />
      </Tiles>
      {uncompared.length > 0 && <Empty>Not compared: {uncompared.join("; ")}.</Empty>}
      <Table
        rows={rows}
        empty={changed + added + missing > 0 ? NO_EXAMPLES : sentence(message ?? soFar)}
        stacks
        columns={[
          { title: "Output", cell: ({ of }) => of && `${of.pipeline}.${of.output}` },
          { title: "Key", cell: ({ of }) => of && (of.key ?? NOTHING) },
          { title: "Result", cell: ({ of }) => (of ? of.kind : "") },
          { title: "Field", cell: ({ path }) => path },
          { title: "Committed", prose: true, cell: ({ committed }) => value(committed) },
          { title: "New version", prose: true, cell: ({ next }) => value(next) },
        ]}
      />
    </Card>
  );
}
