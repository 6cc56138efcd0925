import type { JSX } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { JobSummary, Level } from "../views.js";
import { count, inNaturalOrder, NOTHING, rate, span } from "./format.js";
import { Card, Dot, Phase } from "./parts/basics.js";
import { Table } from "./parts/table.js";
import { Unreachable } from "./parts/verdict.js";
import { usePoll } from "./poll.js";
import { linkTo } from "./route.js";

const EVERY_MS = 2000;
const URGENCY: Record<Level, number> = { critical: 0, warning: 1, info: 2, ok: 2 };

type Row = JobSummary & { id: string; rate?: number };

export function JobList(): JSX.Element {
  const polled = usePoll<JobSummary[]>("api/jobs", EVERY_MS);
  const rows = useRows(polled.answer?.value);
  const troubled = rows.filter(({ finding }) => URGENCY[finding.level] < URGENCY.ok).length;
  const onCluster = rows.some(({ workers }) => workers !== undefined);
  return (
    <main class={polled.problem ? "stale" : undefined}>
      <Unreachable polled={polled} />
      {polled.answer && (
        <Card title="Jobs" note={troubled > 0 && `${troubled} of ${rows.length} in trouble`}>
          <Table
            rows={rows}
            empty="There is no StreamJob yet."
            columns={[
              { title: "Job", cell: (job) => <a href={linkTo(job)}>{job.id}</a> },
              {
                title: "Health",
                prose: true,
                cell: ({ finding }) => (
                  <span title={finding.detail}>
                    <Dot level={finding.level} />
                    {finding.title}
                  </span>
                ),
              },
              { title: "Phase", minor: true, cell: (job) => <Phase phase={job.phase} /> },
              { title: "Pipelines", minor: true, prose: true, cell: (job) => job.pipelines.join(", ") || NOTHING },
              onCluster && { title: "Workers", number: true, minor: true, cell: (job) => job.workers },
              onCluster && { title: "Restarts", number: true, minor: true, cell: (job) => count(job.restarts) },
              { title: "Reading", number: true, minor: true, cell: (job) => rate(job.rate) },
              { title: "Lag", number: true, minor: true, cell: (job) => count(job.lag) },
              { title: "Checkpoint age", number: true, minor: true, cell: (job) => span(job.checkpointAge) },
            ]}
          />
        </Card>
      )}
    </main>
  );
}

/** Those in trouble first, each with its rate since the answer before. */
function useRows(jobs: readonly JobSummary[] | undefined): Row[] {
  const earlier = useRef(new Map<string, Row>());
  return useMemo(() => {
    const rows = (jobs ?? []).map((job): Row => {
      const id = `${job.namespace}/${job.name}`;
      return { ...job, id, rate: rateSince(earlier.current.get(id), job) };
    });
    earlier.current = new Map(rows.map((row) => [row.id, row]));
    return rows.sort((a, b) => URGENCY[a.finding.level] - URGENCY[b.finding.level] || inNaturalOrder(a.id, b.id));
  }, [jobs]);
}

function rateSince(before: Row | undefined, { countedAt, read }: JobSummary): number | undefined {
  if (before?.countedAt === undefined || countedAt === undefined || read < before.read) return undefined;
  return countedAt > before.countedAt ? (1000 * (read - before.read)) / (countedAt - before.countedAt) : before.rate;
}
