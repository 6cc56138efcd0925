import { Bid, query } from "./events.mjs";

/** Passes the bids through. */
export default query((events) => {
  events.bids().to("out", Bid);
});
