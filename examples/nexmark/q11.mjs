import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({ bidder: field.integer(), count: field.integer(), start: field.time(), end: field.time() });

/** How many bids each bidder makes in a session. */
export default query((events) => {
  events
    .bids()
    .keyBy("bidder")
    .sessions("10s")
    .aggregate("sessions", (of) => ({ count: of.count() }))
    .map(({ key, count, window }) => ({ bidder: key, count, ...window }))
    .to("out", Out);
});
