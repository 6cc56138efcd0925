import type { JSX } from "preact";
import type { JobView, Standby } from "../../views.js";
import { sentence } from "../../words.js";
import { span } from "../format.js";
import { Card } from "../parts/basics.js";
import { Table } from "../parts/table.js";

const STATES = { idle: "Not following yet", warm: "Warm", final: "Warm", loading: "Catching up", cold: "Cold" };

export function Standbys({ job }: { job: JobView }): JSX.Element | null {
  const { standbys, standbyPods = [] } = job.cluster ?? {};
  if (!standbys) return null;
  return (
    <Card title="Standbys" note={`${standbys.warm} of ${standbys.wanted} warm`}>
      <Table
        rows={standbyPods}
        empty={sentence(standbys.message ?? "none is running")}
        stacks
        columns={[
          { title: "Pod", prose: true, cell: ({ pod }) => pod },
          { title: "For worker", number: true, cell: ({ slot }) => slot },
          { title: "State", prose: true, cell: stateOf },
          {
            title: "Behind",
            number: true,
            cell: ({ following }) => span(following?.state === "warm" ? following.behind : undefined),
          },
        ]}
      />
    </Card>
  );
}

function stateOf({ following }: Standby): string {
  if (!following) return STATES.idle;
  return following.why ? `${STATES[following.state]}: ${following.why}` : STATES[following.state];
}
