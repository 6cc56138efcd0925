import { field, Period, record, type ValueOf } from "../../sdk/index.js";

export const DoorEvent = record({
  doorId: field.int64(),
  eventType: field.oneOf("IN", "OUT"),
  timestamp: field.time(),
});
export type DoorEvent = ValueOf<typeof DoorEvent>;

export const DoorCount = record({
  doorId: field.text(),
  count: field.integer(),
  inCount: field.integer(),
  outCount: field.integer(),
  period: Period,
});
export type DoorCount = ValueOf<typeof DoorCount>;

export const Total = record({ period: Period, count: field.integer() });
export type Total = ValueOf<typeof Total>;

/** `value` is a door's counts or a total, by `key`. */
export const Statistic = record({ key: field.text(), period: Period, value: field.json() });
