import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({
  auction: field.integer(),
  bidder: field.integer(),
  price: field.integer(),
  dateTime: field.time(),
});

/** Each auction's winning bid so far. The earlier of two equal bids wins. */
export default query((events) => {
  events
    .validBids()
    .keyBy("auction")
    .top("winners", 1, "price")
    .map(({ record }) => record)
    .to("out", Out, { key: ({ auction }) => `${auction}` });
});
