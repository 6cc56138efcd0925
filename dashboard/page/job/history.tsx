import type { JSX } from "preact";
import type { JobView } from "../../views.js";
import { sentence } from "../../words.js";
import { dateAndTime } from "../format.js";
import { Card, Phase } from "../parts/basics.js";
import { Table } from "../parts/table.js";

export function History({ job }: { job: JobView }): JSX.Element {
  return (
    <Card title="Upgrades" note="the latest deployments, newest first">
      <Table
        rows={job.cluster?.history.toReversed() ?? []}
        empty="There has been no deployment."
        stacks
        columns={[
          { title: "Deployment", cell: ({ deployment }) => deployment },
          { title: "Time", cell: ({ time }) => dateAndTime(time) },
          { title: "Cause", cell: ({ cause }) => cause },
          { title: "Outcome", cell: ({ outcome }) => <Phase phase={outcome} /> },
          { title: "Workers", number: true, cell: ({ workers }) => workers },
          {
            title: "Details",
            prose: true,
            cell: ({ image, generation, message, savepoint }) => (
              <div>
                <p>
                  Generation {generation} on <code>{image}</code>
                </p>
                {savepoint && (
                  <p>
                    After savepoint <code>{savepoint}</code>
                  </p>
                )}
                {message && <p>{sentence(message)}</p>}
              </div>
            ),
          },
        ]}
      />
    </Card>
  );
}
