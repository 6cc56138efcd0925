import { field, record } from "streamjob";
import { query } from "./events.mjs";

const Out = record({ id: field.integer(), name: field.text(), start: field.time() });

/** The people who opened an auction in the 10 s in which they joined. */
export default query((events) => {
  events
    .people()
    .keyBy("id")
    .tumbling("10s")
    .coGroup("newSellers", events.auctions().keyBy("seller"))
    .filter(({ left, right }) => left.length > 0 && right.length > 0)
    .map(({ left: [person], window }) => ({ ...person, start: window.start }))
    .to("out", Out);
});
