import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({
  auction: field.integer(),
  bidder: field.integer(),
  price: field.integer(),
  dateTime: field.time(),
  seller: field.integer(),
});

/** The bids in one category, with their auction's seller. */
export default query((events) => {
  const auctions = events.auctions().filter((auction) => auction.category === 10);
  events
    .bids()
    .keyBy("auction")
    .join("bids", auctions.keyBy("id"), { within: "1d" })
    .map(({ left, right }) => ({ ...left, seller: right.seller }))
    .to("out", Out);
});
