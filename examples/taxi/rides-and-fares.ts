import { pipeline, record } from "streamjob";
import { Fare, RideEvent } from "./records.js";

const PaidRide = record({ ride: RideEvent, fare: Fare });

/** Pairs each ride's start with its fare, whichever comes first. One that stays alone is forgotten after an hour. */
export default pipeline((flow) => {
  const starts = flow.stream("rides", RideEvent, { time: "time" }).filter((ride) => ride.kind === "START");
  const fares = flow.stream("fares", Fare, { time: "time" });
  starts
    .keyBy("rideId")
    .join("pairs", fares.keyBy("rideId"), { within: "1h" })
    .map(({ left, right }) => ({ ride: left, fare: right }))
    .to("paidRides", PaidRide, { key: ({ ride }) => `${ride.rideId}` });
});
