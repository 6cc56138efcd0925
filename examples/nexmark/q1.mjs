import { Decimal, field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({
  auction: field.integer(),
  bidder: field.integer(),
  price: field.decimal(),
  dateTime: field.time(),
});
const RATE = Decimal.of("0.908");

/** Converts each bid from dollars to euros. */
export default query((events) => {
  events
    .bids()
    .map((bid) => ({ ...bid, price: RATE.times(bid.price) }))
    .to("out", Out);
});
