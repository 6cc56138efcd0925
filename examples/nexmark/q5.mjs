import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({ end: field.time(), auction: field.integer(), count: field.integer() });

/** The auctions with the most bids in the last 10 s, every 2 s. */
export default query((events) => {
  const counts = events
    .bids()
    .keyBy("auction")
    .sliding("10s", "2s")
    .aggregate("counts", (of) => ({ count: of.count() }));
  counts
    .all()
    .tumbling("2s")
    .aggregate("hottest", (of) => ({ best: of.top(1, "count", { ties: true }) }))
    .flatMap(({ best }) => best.map(({ key, window, count }) => ({ end: window.end, auction: key, count })))
    .to("out", Out);
});
