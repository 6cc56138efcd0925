import type { RecordShape } from "../../sdk/fields.js";
import { BadValue, parseDocument } from "./document.js";
import { type FastReader, fastReader } from "./fast-reader.js";
import type { InputFit } from "./fit.js";
import { generalReader, type Reader } from "./general-reader.js";
import { pathsOf } from "./layout.js";
import { Scanner } from "./scanner.js";

/** Decoding never waits, so all decoders can share one scanner and its cache. */
const scanner = new Scanner();

/** Decodes one input's records from the bytes they arrived in, whether from Kafka or a file. */
export class Decoder {
  private readonly fast: FastReader;
  private readonly general: Reader;

  /** Throws a RangeError if `fit` names a field that does not exist, or gives one a default it cannot have. */
  constructor(type: RecordShape, fit: InputFit = {}) {
    const paths = pathsOf(type);
    for (const option of ["rename", "defaults"] as const) {
      const unknown = Object.keys(fit[option] ?? {}).find((path) => !paths.includes(path));
      if (unknown !== undefined) throw new RangeError(`${option}.${unknown}: expected one of ${paths.join(", ")}`);
    }
    try {
      this.general = generalReader(type, fit, "");
      this.fast = fastReader(type, fit);
    } catch (error) {
      throw error instanceof BadValue ? new RangeError(`defaults.${error.reason}`) : error;
    }
  }

  /** The record, or a `BadValue`. */
  decode(bytes: Buffer, start: number, end: number): unknown {
    return this.decodeFast(bytes, start, end) ?? this.decodeGeneral(bytes.subarray(start, end));
  }

  /** Undefined for a record that is bad or unusual. */
  decodeFast(bytes: Buffer, start: number, end: number): unknown {
    scanner.reset(bytes, start, end);
    const record = this.fast(scanner);
    return scanner.peek() < 0 && scanner.at === end ? record : undefined;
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
