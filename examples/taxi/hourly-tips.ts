import { field, pipeline, record } from "streamjob";
import { Fare } from "./records.js";

const BestDriver = record({ hourEnd: field.isoTime(), driverId: field.integer(), tips: field.decimal() });

/** The driver with the most tips in each hour, or all of those who tie. */
export default pipeline((flow) => {
  const tipsByDriver = flow
    .stream("fares", Fare, { time: "time" })
    .keyBy("driverId")
    .tumbling("1h")
    .aggregate("drivers", (of) => ({ tips: of.sum("tip") }));
  // A window's result has the last millisecond of that window as its time, so it falls into the same hour here.
  tipsByDriver
    .all()
    .tumbling("1h")
    .aggregate("hours", (of) => ({ best: of.top(1, "tips", { ties: true }) }))
    .flatMap(({ best, window }) => best.map(({ key, tips }) => ({ hourEnd: window.end, driverId: key, tips })))
    .to("bestDrivers", BestDriver);
});
