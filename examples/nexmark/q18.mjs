import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({
  auction: field.integer(),
  bidder: field.integer(),
  price: field.integer(),
  dateTime: field.time(),
});

/** Each bidder's last bid on each auction. */
export default query((events) => {
  events
    .bids()
    .keyBy((bid) => [bid.auction, bid.bidder])
    .aggregate("lastBids", (of) => ({ bid: of.last() }))
    .map(({ bid }) => bid)
    .to("out", Out, { key: ({ auction, bidder }) => `${auction}/${bidder}` });
});
