import { type Columns, sharedColumns } from "../../../formats/json/columns.js";
import { detailOf, type FieldCells, type FlatRows, whole } from "../../../formats/json/flat-rows.js";
import type { Fold, Input, Subscription } from "../../../sdk/graph.js";
import type { Key } from "../../../sdk/scope.js";
import { Arrival, rankOf } from "../arrival.js";
import type { InputReader } from "../input-reader.js";
import type { Outbox } from "../outbox.js";
import { clockAt, type Reading } from "../reading.js";
import type { TaskSetup } from "../setup.js";
import { KEY_CHECK_FROM_BYTES } from "../size-limits.js";
import type { StageRunner } from "../stage-runner.js";
import type { Source, Watermarks } from "../watermarks.js";
import { NONE, Partials, type PartialTaker } from "./partials.js";
import { foldsOnColumns, partialsName } from "./signatures.js";

/** With more groups than this they are handed on, so that memory and the size of a transaction stay bounded. */
const MOST_GROUPS = 4096;

interface TaskParts {
  readonly setup: TaskSetup;
  readonly watermarks: Watermarks;
  readonly outbox: Outbox;
}

/**
 * Reads runs of ordinary records of an input that is folded, from their columns. Each key's state is touched once for
 * each pane in a run, and what is for other tasks travels as such partials too.
 */
export class Combiner {
  private readonly own: Partials;
  private readonly foreign: Partials | undefined;
  private readonly key: FieldCells;
  private readonly time: FieldCells;
  private readonly arrival = new Arrival();
  private readonly keep: PartialTaker;
  private readonly send: PartialTaker;

  /** Undefined if its records have to be made one by one. */
  static of(task: TaskParts, runner: StageRunner, reader: InputReader): Combiner | undefined {
    const subscription = runner.subscription(reader.input.name) as Subscription;
    const { fold } = subscription.handler;
    if (!fold || !foldsOnColumns(subscription)) return undefined;
    const fields = [fold.key, reader.input.timeField, ...fold.declared.map(({ field }) => field)];
    const rows = reader.flatRows(fields.filter((field) => field !== undefined));
    return rows && new Combiner(task, runner, subscription, rows);
  }

  private constructor(
    private readonly task: TaskParts,
    runner: StageRunner,
    subscription: Subscription,
    private readonly rows: FlatRows,
  ) {
    const { setup, outbox } = task;
    const fold = subscription.handler.fold as Fold;
    const name = partialsName(subscription);
    this.own = new Partials(fold, rows, setup.pipeline.time.windowZone);
    this.foreign = setup.combines ? new Partials(fold, rows, setup.pipeline.time.windowZone) : undefined;
    this.key = rows.cellsOf(fold.key);
    this.time = rows.cellsOf((subscription.source as Input<unknown>).timeField as string);
    this.arrival.source = subscription.source.name;
    this.keep = (key, time, partial) => {
      outbox.countKeptPartial();
      runner.acceptPartial(subscription, key, time, partial);
    };
    this.send = (key, time, partial) => outbox.sendPartial(name, key, time, partial);
    if (this.foreign) outbox.holdBack(() => this.foreign?.drain(this.send));
  }

  /**
   * Takes records from `from` on, and returns the index of the first that it has not: one that is unusual, or follows
   * one that may move time. Call `handOn` before anything else touches the keys.
   */
  read(source: Source, reading: Reading, from: number): number {
    const { own, foreign, rows, arrival } = this;
    const { setup, watermarks, outbox } = this.task;
    const { batch, to, now } = reading;
    const columns = sharedColumns();
    const first = columns.rowOf(rows.plan, batch, from, to);
    if (first < 0) return from;
    const { values, tags } = columns;
    const { starts, ends, faults } = batch;
    const { time: settings, heedsClock } = setup.rules;
    const keys = this.key.first;
    const times = this.time.first;
    const nanosMask = this.time.shape.kind === "instant" ? -1 : 0;
    const checked = rows.checked(columns);
    // The `+` lets the compiler keep these as bare doubles, where it would box them anew for each row.
    const movesAt = +watermarks.movesAt(source);
    const latest = now + settings.maxFuture;
    let highest = +source.state.highest;
    let onTimeFrom = +watermarks.onTimeFrom(source);
    let highestAt = -1;
    const end = Math.min(to, from + columns.count - first);
    let index = from;
    for (let row = first; index < end && (highestAt < 0 || highest < movesAt); index++, row++) {
      const time = values[times + row];
      if (checked[row] === 0 || time < onTimeFrom || time > latest) break;
      if (ends[index] - starts[index] > KEY_CHECK_FROM_BYTES || (heedsClock && time > clockAt(reading, index))) break;
      if (faults !== undefined && faults.size > 0 && faults.has(index)) break;
      if (time > highest) {
        highest = time;
        highestAt = index;
        onTimeFrom = Math.max(onTimeFrom, time - settings.outOfOrderness);
      }
      const key = this.keyAt(columns, row);
      const rank = rankOf(detailOf(tags[times + row]) & nanosMask, setup.index);
      const hint = values[keys + row] | 0;
      let group = own.guess(key, hint);
      let foreignGroup = group === NONE && foreign !== undefined ? foreign.guess(key, hint) : NONE;
      if (group === NONE && foreignGroup === NONE) group = own.groupOf(key, hint);
      if (group === NONE && foreignGroup === NONE && foreign !== undefined) foreignGroup = foreign.groupOf(key, hint);
      const into = group !== NONE || (foreignGroup === NONE && outbox.keeps(key)) ? own : foreign;
      if (into !== undefined) into.select(row, key, time, rank, into === own ? group : foreignGroup);
      else {
        arrival.pointAt(batch, index);
        arrival.key = key;
        outbox.route(arrival, watermarks.time);
      }
    }
    own.gather(columns);
    if (foreign !== undefined && foreign.count > 0) {
      foreign.gather(columns);
      outbox.noteHeldBack();
      if (foreign.size > MOST_GROUPS) foreign.drain(this.send);
    }
    if (own.size > MOST_GROUPS) this.handOn();
    if (highestAt >= 0) watermarks.observeOrdinary(source, highest, batch.offsets[highestAt]);
    return index;
  }

  /** Gives the stage what has gathered for this task's own keys. */
  handOn(): void {
    this.own.drain(this.keep);
  }

  private keyAt(columns: Columns, row: number): Key {
    const { first, shape, choices } = this.key;
    if (shape.kind === "text") return columns.text(first + row);
    return choices === undefined
      ? whole(columns.values[first + row])
      : (choices[columns.values[first + row]] as string);
  }
}
