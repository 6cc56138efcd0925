import { field, record } from "streamjob";
import { dayOf, query } from "./events.mjs";

const Out = record({ day: field.text(), bids: field.integer(), bidders: field.integer(), auctions: field.integer() });

/** Each day's bids, bidders and auctions so far. */
export default query((events) => {
  events
    .bids()
    .keyBy((bid) => dayOf(bid.dateTime))
    .aggregate(
      "days",
      (of) => ({ bids: of.count(), bidders: of.distinctCount("bidder"), auctions: of.distinctCount("auction") }),
      { ttl: "2d" },
    )
    .map(({ key, ...counts }) => ({ day: key, ...counts }))
    .to("out", Out, { key: ({ day }) => day });
});
