import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({ auction: field.integer(), price: field.integer() });

/** Selects the bids on some auctions. */
export default query((events) => {
  events
    .bids()
    .filter((bid) => bid.auction % 123 === 0)
    .to("out", Out);
});
