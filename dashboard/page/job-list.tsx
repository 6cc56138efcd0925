import type { JSX } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { Finding, JobSummary, Level } from "../views.js";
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
  const known = useRows(polled.answer?.value);
  const rows = polled.problem ? known.map(asUnknown) : known;
  const troubled = rows.filter((job) => urgencyOf(job) < URGENCY.ok).length;
  const onCluster = known.some(({ workers }) => workers !== undefined);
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
                cell: ({ findings }) => <Health findings={findings} />,
              },
              { title: "Phase", minor: true, cell: (job) => <Phase phase={polled.problem ? "Unknown" : job.phase} /> },
              { title: "Pipelines", minor: true, prose: true, cell: (job) => job.pipelines.join(", ") || NOTHING },
              onCluster && { title: "Workers", number: true, minor: true, cell: (job) => job.workers ?? NOTHING },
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

/** The verdict, and the next finding, which for a healthy job may be that it has no input. */
function Health({ findings: [verdict, next, ...rest] }: { findings: readonly Finding[] }): JSX.Element {
  return (
    <span title={verdict.detail}>
      <Dot level={verdict.level} />
      {verdict.title}
      {next && <small>{` · ${next.title}${rest.length > 0 ? `, and ${rest.length} more` : ""}`}</small>}
    </span>
  );
}

function urgencyOf({ findings }: JobSummary): number {
  return URGENCY[findings[0].level];
}

/** What was last heard of a job may no longer hold. */
function asUnknown({ id, namespace, name, phase, pipelines }: Row): Row {
  const findings: Finding[] = [{ level: "info", reason: "Unknown", title: "Unknown", detail: "" }];
  return { id, namespace, name, phase, pipelines, findings };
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
    return rows.sort((a, b) => urgencyOf(a) - urgencyOf(b) || inNaturalOrder(a.id, b.id));
  }, [jobs]);
}

function rateSince(before: Row | undefined, { countedAt, read }: JobSummary): number | undefined {
  if (before?.countedAt === undefined || before.read === undefined) return undefined;
  if (countedAt === undefined || read === undefined || read < before.read) return undefined;
  return countedAt > before.countedAt ? (1000 * (read - before.read)) / (countedAt - before.countedAt) : before.rate;
}
