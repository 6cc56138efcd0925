import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({
  auction: field.integer(),
  bidder: field.integer(),
  price: field.integer(),
  dateTime: field.time(),
});

/** The highest bids of each 10 s. */
export default query((events) => {
  events
    .bids()
    .all()
    .tumbling("10s")
    .aggregate("highest", (of) => ({ bids: of.top(1, "price", { ties: true }) }))
    .flatMap(({ bids }) => bids)
    .to("out", Out);
});
