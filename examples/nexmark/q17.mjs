import { field, record } from "streamjob";
import { dayOf, query } from "./events.mjs";

const Out = record({
  auction: field.integer(),
  day: field.text(),
  bids: field.integer(),
  min: field.integer(),
  max: field.integer(),
  sum: field.integer(),
});

/** Each auction's bids of each day so far. */
export default query((events) => {
  events
    .bids()
    .keyBy((bid) => [bid.auction, dayOf(bid.dateTime)])
    .aggregate(
      "days",
      (of) => ({ bids: of.count(), min: of.min("price"), max: of.max("price"), sum: of.sum("price") }),
      { ttl: "2d" },
    )
    .map(({ key: [auction, day], ...figures }) => ({ auction, day, ...figures }))
    .to("out", Out, { key: ({ auction, day }) => `${auction}/${day}` });
});
