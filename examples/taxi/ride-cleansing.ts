import { pipeline } from "streamjob";
import { type Place, RideEvent } from "./records.js";

/** A box around the five boroughs. */
const isInNewYork = ({ lat, lon }: Place): boolean => lat >= 40.49 && lat <= 40.92 && lon >= -74.26 && lon <= -73.7;

/** Keeps the rides that start and end in the city. It has no state, so it needs neither a key nor a time. */
export default pipeline((flow) => {
  flow
    .stream("rides", RideEvent)
    .filter((ride) => isInNewYork(ride.from) && isInNewYork(ride.to))
    .to("cityRides", RideEvent, { key: (ride) => `${ride.rideId}` });
});
