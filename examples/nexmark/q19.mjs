import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({ auction: field.integer(), rank: field.integer(), price: field.integer() });

/** Each auction's ten highest bids so far. */
export default query((events) => {
  events
    .bids()
    .keyBy("auction")
    .top("highest", 10, "price")
    .map(({ key, rank, record }) => ({ auction: key, rank, price: record.price }))
    .to("out", Out, { key: ({ auction, rank }) => `${auction}/${rank}` });
});
