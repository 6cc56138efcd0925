export { type Aggregates, aggregate, aggregates, type Gathered } from "./aggregates.js";
export { Decimal, floorDivide, type Int64 } from "./decimal.js";
export { DecimalMap } from "./decimal-map.js";
export { type ExactSum, exactSum } from "./exact-sum.js";
export { type Field, field, type Instant, type RecordType, record, type ValueOf } from "./fields.js";
export type { Handler, Input, Lookup, Settings, Socket, SocketSource, StageOptions } from "./graph.js";
export { type Kept, keepFirst, keepLast, nothingKept } from "./kept.js";
export type { Channel, Output } from "./outputs.js";
export { type Match, type PatternSpec, type PatternState, Patterns } from "./patterns.js";
export { type Flow, type Pipeline, pipeline, type Stage } from "./pipeline.js";
export { type Queue, queue } from "./queue.js";
export { RowQueue } from "./row-queue.js";
export type { Heartbeat, Key, Scope } from "./scope.js";
export { fromLocalTime, windowEnd, windowStart, zoneOffset } from "./time.js";
export {
  type ClosedWindow,
  Period,
  type SlidingState,
  sliding,
  type TumblingState,
  tumbling,
  type Windows,
  windowed,
} from "./windows.js";
