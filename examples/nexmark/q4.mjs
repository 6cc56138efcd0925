import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({ category: field.integer(), avg: field.integer() });

/** The mean of the winning prices in each category. A higher bid takes its auction's earlier one back. */
export default query((events) => {
  events
    .validBids()
    .keyBy("auction")
    .aggregate("finals", (of) => ({ category: of.first("category"), price: of.max("price") }))
    .keyBy("category")
    .aggregate("categories", (of) => ({ mean: of.mean("price") }))
    .map(({ key, mean }) => ({ category: key, avg: Math.floor(mean) }))
    .to("out", Out, { key: ({ category }) => `${category}` });
});
