import type { RecordShape } from "../../sdk/fields.js";
import { timeFormatOf } from "../dates/time-format.js";
import { Columns, type Records, sharedColumns } from "./columns.js";
import { BadValue, parseDocument } from "./document.js";
import type { InputFit } from "./fit.js";
import { FlatRows } from "./flat-rows.js";
import { generalReader, type Reader } from "./general-reader.js";
import { pathsOf } from "./layout.js";
import { type Plan, planOf } from "./plan.js";
import { type RowBuilder, rowBuilder } from "./row-builder.js";

/** Apart from a batch's columns, as a lookup's answer is decoded in the middle of a run. */
let singles: Columns | undefined;

const AS_DECLARED: InputFit = {};

/** Decodes one input's records from the bytes they arrived in, whether from Kafka or a file. */
export class Decoder {
  private readonly general: Reader;
  private readonly fast: FastPath | undefined;

  /** Throws a RangeError if `fit` names a field that does not exist, or gives one a default it cannot have. */
  constructor(
    type: RecordShape,
    private readonly fit: InputFit = AS_DECLARED,
  ) {
    const paths = pathsOf(type);
    for (const option of ["rename", "values", "defaults"] as const) {
      const unknown = Object.keys(fit[option] ?? {}).find((path) => !paths.includes(path));
      if (unknown !== undefined) throw new RangeError(`${option}.${unknown}: expected one of ${paths.join(", ")}`);
    }
    try {
      if (fit.timeFormat !== undefined) timeFormatOf(fit.timeFormat);
    } catch (error) {
      throw new RangeError(`timeFormat: ${(error as Error).message}`);
    }
    try {
      this.general = generalReader(type, fit, "");
      this.fast = fastPath(type, fit);
    } catch (error) {
      throw error instanceof BadValue ? new RangeError(`defaults.${error.reason}`) : error;
    }
  }

  /** The record, or a `BadValue`. */
  decode(bytes: Buffer, start: number, end: number): unknown {
    return this.decodeFast(bytes, start, end) ?? this.decodeGeneral(bytes.subarray(start, end));
  }

  /** The same for a record of a batch, of which those up to `to` will be asked for next. */
  decodeAt(batch: Records, index: number, to: number): unknown {
    const { fast } = this;
    if (fast !== undefined) {
      const runs = sharedColumns();
      const row = runs.rowOf(fast.plan, batch, index, to);
      const record = row < 0 ? undefined : fast.build(runs, row);
      if (record !== undefined) return record;
    }
    return this.decodeGeneral(batch.bytes.subarray(batch.starts[index], batch.ends[index]));
  }

  /** Undefined if only the general reader will do. */
  flatRows(read: readonly string[]): FlatRows | undefined {
    return this.fast && new FlatRows(this.fast.plan, this.fit, read);
  }

  /** Undefined for a record that is bad or unusual. */
  decodeFast(bytes: Buffer, start: number, end: number): unknown {
    const { fast } = this;
    singles ??= new Columns();
    return fast && singles.decodeOne(fast.plan, bytes, start, end) ? fast.build(singles, 0) : undefined;
  }

  decodeGeneral(bytes: Buffer): unknown {
    try {
      return this.general(parseDocument(bytes));
    } catch (error) {
      if (error instanceof BadValue) return error;
      throw error;
    }
  }
}

interface FastPath {
  readonly plan: Plan;
  readonly build: RowBuilder;
}

/** The tasks of an input share one, so it is compiled once, and the kernel keeps what it has learnt. */
const fastPaths = new WeakMap<InputFit, WeakMap<RecordShape, FastPath | undefined>>();

function fastPath(type: RecordShape, fit: InputFit): FastPath | undefined {
  const byType = fastPaths.get(fit) ?? new WeakMap<RecordShape, FastPath | undefined>();
  fastPaths.set(fit, byType);
  if (!byType.has(type)) {
    const plan = planOf(type, fit);
    byType.set(type, plan && { plan, build: rowBuilder(plan, fit) });
  }
  return byType.get(type);
}
