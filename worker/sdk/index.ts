export { type Aggregates, aggregate, aggregates, type Gathered } from "./aggregates.js";
export { type ListState, listState, type MapState, mapState } from "./collections.js";
export { Decimal, floorDivide, type Int64 } from "./decimal.js";
export { DecimalMap } from "./decimal-map.js";
export { type ExactSum, exactSum } from "./exact-sum.js";
export { type Field, field, type Instant, type RecordType, record, type ValueOf } from "./fields.js";
export type { Handler, Input, Settings, Socket, SocketSource, StageOptions } from "./graph.js";
export {
  type Macd,
  nextBollinger,
  nextEma,
  nextMacd,
  nextRsi,
  nextVolatility,
  nextVwap,
  noBars,
  noMacd,
  noRsi,
  type Rsi,
} from "./indicators.js";
export { type Header, kafka, wholeRecord } from "./kafka-fields.js";
export { type Kept, keepFirst, keepLast, nothingKept } from "./kept.js";
export { type Lookup, secret } from "./lookup.js";
export type { SlidingMoments } from "./moments.js";
export type { Duration } from "./options.js";
export type { Channel, Output } from "./outputs.js";
export { type Match, type PatternSpec, type PatternState, Patterns } from "./patterns.js";
export { type Flow, type Pipeline, pipeline, type Stage } from "./pipeline.js";
export { type Queue, queue } from "./queue.js";
export { RowQueue } from "./row-queue.js";
export type { Heartbeat, Key, Scope } from "./scope.js";
export type { AggregatesOf, CustomAggregate } from "./stream/aggregates-of.js";
export type { Change } from "./stream/changes.js";
export type { Joined } from "./stream/joins.js";
export type { ProcessScope } from "./stream/process.js";
export type { Changes, KeyedStream, Stream, Windowed } from "./stream/stream.js";
export type { Rows, Table } from "./stream/tables.js";
export { greatestCommonDivisor, windowEnd, windowStart, windowsAfter } from "./time.js";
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
export { fromLocalTime, zoneOffset } from "./zones.js";
