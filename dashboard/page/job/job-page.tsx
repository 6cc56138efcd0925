import type { JSX } from "preact";
import { useErrorBoundary } from "preact/hooks";
import { isOnKafka, isWhole, pipelinesOf, recordsWritten, tasksOf } from "../../figures.js";
import type { JobView } from "../../views.js";
import { compact } from "../format.js";
import { Empty, Phase } from "../parts/basics.js";
import { Unreachable, Verdict } from "../parts/verdict.js";
import { usePoll } from "../poll.js";
import { Results } from "../results/results.js";
import { linkTo, queryOf, type Route } from "../route.js";
import { Checkpoints } from "./checkpoints.js";
import { EventTime } from "./event-time.js";
import { History } from "./history.js";
import { Overview } from "./overview.js";
import { type Moments, useMoments } from "./rates.js";
import { Rejected } from "./rejected.js";
import { whyUnknown } from "./unknown.js";
import { Verification } from "./verification.js";

const EVERY_MS = 1000;

export function JobPage({ route }: { route: Route }): JSX.Element {
  const url = urlOf(route);
  const polled = usePoll<JobView>(url, EVERY_MS);
  const { answer, problem } = polled;
  const job = answer?.value;
  const moments = useMoments(job?.workers);
  // With another key or search, the view stays as it is until the new records are there.
  const isOwn = answer?.url.split("&")[0] === url.split("&")[0];
  return (
    <div class="job">
      <aside>{job && <Menu job={job} route={route} stale={!!problem} />}</aside>
      <main class={problem ? "stale" : undefined}>
        <Unreachable polled={polled} />
        {job && !problem && <Verdict findings={job.findings} />}
        {job && isOwn && (
          <Guarded key={`${route.view}/${route.pipeline}`}>
            <View job={job} route={route} moments={moments} answered={answer.url === url} />
          </Guarded>
        )}
      </main>
    </div>
  );
}

/** Records are asked for only by the views that show them. */
function urlOf({ namespace, name, view, pipeline = "", key, find }: Route): string {
  const path = `api/jobs/${namespace}/${name}`;
  if (view === "rejected") return `${path}?asides`;
  if (view === "history") return `${path}?differences`;
  if (view === undefined) return `${path}?standbys`;
  if (view !== "results") return path;
  return path + queryOf({ pipeline, key, find });
}

function View({
  job,
  route,
  moments,
  answered,
}: {
  job: JobView;
  route: Route;
  moments: Moments;
  answered: boolean;
}): JSX.Element {
  switch (route.view) {
    case "results":
      // A chart or a running profit from only some of the workers would pass for the whole.
      if (!isWhole(job)) return <Empty>The results are not known: {whyUnknown(job)}.</Empty>;
      return <Results job={job} route={route} answered={answered} />;
    case "time":
      return <EventTime job={job} />;
    case "checkpoints":
      return <Checkpoints job={job} />;
    case "history":
      return (
        <>
          <Verification job={job} />
          <History job={job} />
        </>
      );
    case "rejected":
      return <Rejected job={job} />;
    default:
      return <Overview job={job} moments={moments} />;
  }
}

/** A worker runs its user's image, and may send records of any shape. The verdict must stay up even then. */
function Guarded({ children }: { children: JSX.Element }): JSX.Element {
  const [error] = useErrorBoundary();
  return error ? <Empty>This view cannot show what the job sent: {String(error)}</Empty> : children;
}

function Menu({ job, route, stale }: { job: JobView; route: Route; stale: boolean }): JSX.Element {
  const { namespace, name } = job;
  const item = (title: string, view?: string, note?: string, pipeline?: string): JSX.Element => {
    const current = view === route.view && pipeline === route.pipeline;
    return (
      <a
        key={`${view}/${pipeline}`}
        href={linkTo(current ? route : { namespace, name, view, pipeline })}
        aria-current={current ? "page" : undefined}
      >
        <span>{title}</span> {note && <small>{note}</small>}
      </a>
    );
  };
  const rejected = isWhole(job) && !stale ? recordsWritten(tasksOf(job), "rejected") : 0;
  const pipelines = pipelinesOf(job);
  return (
    <>
      <div class="title">
        <h1>{name}</h1>
        <Phase phase={stale ? "Unknown" : job.phase} />
      </div>
      <nav aria-label="Views">
        {item("Overview")}
        {item("Event time", "time")}
        {isOnKafka(job) && item("Checkpoints", "checkpoints")}
        {job.cluster && item("Upgrades", "history")}
        {item("Rejected", "rejected", rejected > 0 ? compact(rejected) : undefined)}
        {pipelines.length > 0 && <h2>Live results</h2>}
        {pipelines.map((pipeline) => item(pipeline.name, "results", pipeline.kind, pipeline.name))}
      </nav>
    </>
  );
}
