import { type Int64, narrow } from "../../sdk/decimal.js";
import type { ByteWriter } from "../schemas/byte-writer.js";
import { shortestFloat } from "../schemas/conversions.js";
import type { Target, Write } from "../schemas/target.js";
import { FIXED32, FIXED64, VARINT, WITH_LENGTH, type Wire } from "./wire.js";

export type Value = Int64 | string | boolean | Buffer;

interface Scalar {
  readonly wireType: number;
  readonly zero: Value;
  read(wire: Wire): Value;
  /** It writes no tag. */
  readonly target: Target;
}

export type ScalarName =
  `${"int" | "uint" | "sint" | "fixed" | "sfixed"}${32 | 64}` | "double" | "float" | "bool" | "string" | "bytes";

function integer(label: ScalarName, wireType: number, read: (wire: Wire) => Int64): Scalar {
  const [bits, unsigned] = [label.endsWith("32") ? (32 as const) : (64 as const), /^[uf]/.test(label)];
  const method = label.includes("fixed") ? (`fixed${bits}` as const) : label.startsWith("s") ? "zigzag" : "varint";
  const write: Write<Int64> = (out, value) => out[method](value);
  return { wireType, zero: 0, read, target: { kind: "integer", label, bits, unsigned, write } };
}

/** As Protobuf does, it drops the bits above these. */
function lowest32(value: Int64): number {
  return typeof value === "number" ? value | 0 : Number(BigInt.asIntN(32, value));
}

function signed64(value: Int64): Int64 {
  return typeof value === "number" ? value : narrow(BigInt.asIntN(64, value));
}

function writeString(out: ByteWriter, text: string): void {
  const bytes = Buffer.byteLength(text);
  out.varint(bytes);
  out.utf8(text, bytes);
}

export const SCALARS: Readonly<Record<ScalarName, Scalar>> = {
  int32: integer("int32", VARINT, (wire) => lowest32(wire.varint())),
  uint32: integer("uint32", VARINT, (wire) => lowest32(wire.varint()) >>> 0),
  sint32: integer("sint32", VARINT, (wire) => lowest32(wire.zigzag())),
  fixed32: integer("fixed32", FIXED32, (wire) => wire.data.readUInt32LE(wire.skip(4))),
  sfixed32: integer("sfixed32", FIXED32, (wire) => wire.data.readInt32LE(wire.skip(4))),
  int64: integer("int64", VARINT, (wire) => signed64(wire.varint())),
  uint64: integer("uint64", VARINT, (wire) => wire.varint()),
  sint64: integer("sint64", VARINT, (wire) => wire.zigzag()),
  fixed64: integer("fixed64", FIXED64, (wire) => narrow(wire.data.readBigUInt64LE(wire.skip(8)))),
  sfixed64: integer("sfixed64", FIXED64, (wire) => narrow(wire.data.readBigInt64LE(wire.skip(8)))),
  double: {
    wireType: FIXED64,
    zero: 0,
    read: (wire) => wire.data.readDoubleLE(wire.skip(8)),
    target: { kind: "double", label: "double", write: (out, value) => out.double(value) },
  },
  float: {
    wireType: FIXED32,
    zero: 0,
    read: (wire) => shortestFloat(wire.data.readFloatLE(wire.skip(4))),
    target: { kind: "float", label: "float", write: (out, value) => out.float(value) },
  },
  bool: {
    wireType: VARINT,
    zero: false,
    read: (wire) => wire.varint() !== 0,
    target: { kind: "boolean", label: "bool", write: (out, value) => out.varint(Number(value)) },
  },
  string: {
    wireType: WITH_LENGTH,
    zero: "",
    read: (wire) => wire.string(),
    target: { kind: "string", label: "string", write: writeString },
  },
  bytes: {
    wireType: WITH_LENGTH,
    zero: Buffer.alloc(0),
    read: (wire) => wire.part().rest(),
    target: { kind: "other", label: "bytes" },
  },
};

export function isScalar(name: string): name is ScalarName {
  return Object.hasOwn(SCALARS, name);
}
