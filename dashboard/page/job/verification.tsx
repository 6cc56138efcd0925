import type { JSX } from "preact";
import type { Difference } from "../../../api/protocol/worker-protocol.js";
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
  const counted = (figure: number): string => count(startTime || compared > 0 ? figure : undefined);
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
        rows={differences}
        empty={changed + added + missing > 0 ? NO_EXAMPLES : sentence(message ?? soFar)}
        stacks
        columns={[
          { title: "Output", cell: ({ pipeline, output }) => `${pipeline}.${output}` },
          { title: "Key", prose: true, cell: (row) => row.key ?? NOTHING },
          { title: "Result", cell: ({ kind }) => kind },
          { title: "Committed → new", prose: true, cell: ({ fields }) => <Fields fields={fields} /> },
        ]}
      />
    </Card>
  );
}

function Fields({ fields }: Pick<Difference, "fields">): JSX.Element {
  const value = (json: string | undefined): JSX.Element => (json === undefined ? <i>absent</i> : <code>{json}</code>);
  return (
    <div>
      {fields.map(({ path, committed, next }) => (
        <p key={path}>
          {path && `${path}: `}
          {value(committed)} → {value(next)}
        </p>
      ))}
    </div>
  );
}
