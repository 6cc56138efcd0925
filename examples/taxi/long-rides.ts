import { field, pipeline, record } from "streamjob";
import { RideEvent } from "./records.js";

const LongRide = record({ rideId: field.integer(), startedAt: field.isoTime() });

/** A ride of exactly two hours is not long. */
const TOO_LONG = 2 * 3_600_000 + 1;

/** Reports a ride as soon as it has lasted over two hours, whether or not it ever ends. */
export default pipeline((flow) => {
  flow
    .stream("rides", RideEvent, { time: "time" })
    .keyBy("rideId")
    .process("openRides", {
      start: () => ({ startedAt: 0 }),
      // Events come in the order of their time, so an end that overtook its start needs no case of its own.
      handle({ kind, time }, scope) {
        if (kind === "END") return scope.clear();
        scope.state.startedAt = time;
        scope.setTimer(time + TOO_LONG);
      },
      onTimer(_, scope) {
        const { startedAt } = scope.state;
        scope.clear();
        return [{ rideId: scope.key, startedAt }];
      },
      waits: TOO_LONG,
    })
    .to("longRides", LongRide, { key: (ride) => `${ride.rideId}` });
});
