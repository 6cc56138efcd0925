import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({ name: field.text(), city: field.text(), state: field.text(), id: field.integer() });

/** Who sells in one category, in three states? */
export default query((events) => {
  const sellers = events.people().filter((person) => ["OR", "ID", "CA"].includes(person.state));
  const auctions = events.auctions().filter((auction) => auction.category === 10);
  auctions
    .keyBy("seller")
    .join("sales", sellers.keyBy("id"), { within: "1d" })
    .map(({ left, right }) => ({ ...right, id: left.id }))
    .to("out", Out);
});
