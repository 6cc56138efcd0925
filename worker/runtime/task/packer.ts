import type { Decimal } from "../../sdk/decimal.js";
import type { RecordShape } from "../../sdk/fields.js";
import { pack, unpack } from "../../sdk/packed-decimal.js";

/**
 * Takes a record apart into a row of numbers and references, and makes it anew from there. Records that waited as
 * objects would outlive the young generation, and collecting them cost more than decoding them.
 */
export interface Packer {
  readonly numbers: number;
  readonly references: number;
  /** False if a decimal is too long for a cell. */
  pack(record: unknown, numbers: Float64Array, at: number, references: unknown[], referenceAt: number): boolean;
  unpack(numbers: Float64Array, at: number, references: readonly unknown[], referenceAt: number): unknown;
}

/** For values without declared fields. */
export const WHOLE: Packer = {
  numbers: 0,
  references: 1,
  pack(record, _numbers, _at, references, referenceAt) {
    references[referenceAt] = record;
    return true;
  },
  unpack: (_numbers, _at, references, referenceAt) => references[referenceAt],
};

/** Written as functions of its own, like the decoder, so that each call site sees one type. */
export function packerOf(type: RecordShape): Packer {
  let [numbers, references] = [0, 0];
  const cell = (): string => `numbers[at + ${numbers++}]`;
  const fields = Object.entries(type.fields).map(([name, { kind }]): [write: string, read: string] => {
    const label = JSON.stringify(name);
    const value = `record[${label}]`;
    if (kind === "instant") {
      const [ms, nanos] = [cell(), cell()];
      return [`${ms} = ${value}.ms; ${nanos} = ${value}.nanos;`, `${label}: { ms: ${ms}, nanos: ${nanos} | 0 }`];
    }
    if (kind === "decimal") {
      const place = cell();
      return [`if (Number.isNaN(${place} = pack(${value}))) return false;`, `${label}: unpack(${place})`];
    }
    const isNumber = kind === "double" || kind === "time" || kind === "isoTime";
    const place = isNumber ? cell() : `references[referenceAt + ${references++}]`;
    return [`${place} = ${value};`, `${label}: ${place}`];
  });
  const code = `return {
    numbers: ${numbers},
    references: ${references},
    pack(record, numbers, at, references, referenceAt) { ${fields.map(([write]) => write).join("\n")} return true; },
    unpack: (numbers, at, references, referenceAt) => ({ ${fields.map(([, read]) => read).join(", ")} }),
  };`;
  type Make = (toCell: (value: Decimal) => number, fromCell: (cell: number) => Decimal) => Packer;
  return (new Function("pack", "unpack", code) as Make)(pack, unpack);
}
