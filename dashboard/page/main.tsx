import { type JSX, render } from "preact";
import { useEffect } from "preact/hooks";
import { JobPage } from "./job/job-page.js";
import { JobList } from "./job-list.js";
import { useRoute } from "./route.js";

function App(): JSX.Element {
  const route = useRoute();
  const job = route && `${route.namespace}/${route.name}`;
  useEffect(() => {
    document.title = job ? `${job} · StreamJob` : "StreamJob";
  }, [job]);
  return (
    <>
      <header class="top">
        <a class="brand" href="#/">
          <img src="icon.svg" alt="" />
          StreamJob
        </a>
        <nav aria-label="Breadcrumb">
          <a class="crumb" href="#/">
            Jobs
          </a>
          {job && <span class="here">{job}</span>}
        </nav>
        <small class="remark">Read-only · times in UTC</small>
      </header>
      {route ? <JobPage key={job} route={route} /> : <JobList />}
    </>
  );
}

render(<App />, document.body);
