import { field, record, type ValueOf } from "streamjob";

const Place = record({ lat: field.double(), lon: field.double() });

/** A ride has two of these, one as it starts and one as it ends. */
export const RideEvent = record({
  rideId: field.integer(),
  kind: field.oneOf("START", "END"),
  time: field.isoTime(),
  from: Place,
  to: Place,
  passengers: field.integer({ min: 0 }),
});

export const Fare = record({
  rideId: field.integer(),
  driverId: field.integer(),
  /** When its ride started. */
  time: field.isoTime(),
  tip: field.decimal({ min: 0 }),
  total: field.decimal({ min: 0 }),
});

export type Place = ValueOf<typeof Place>;
