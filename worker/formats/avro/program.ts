import * as abi from "../../kernel/avro-abi.js";
import type { WriterType } from "./writer-type.js";

const OPCODES = { record: abi.RECORD, enum: abi.ENUM, union: abi.UNION, array: abi.ARRAY, map: abi.MAP } as const;

interface Part {
  readonly label?: string;
  readonly type?: WriterType;
}

/** The type as the kernel's nodes. Undefined if it is too large for the kernel. */
export function programOf(root: WriterType): Buffer | undefined {
  const addresses = new Map<WriterType, number>();
  let textsStart = 0;
  const reached = new Set([root]);
  for (const type of reached) {
    const parts = partsOf(type);
    addresses.set(type, textsStart);
    textsStart += abi.NODE_BYTES + parts.length * abi.PART_BYTES;
    for (const part of parts) if (part.type) reached.add(part.type);
  }
  const labels = [...reached].flatMap(partsOf).map(({ label = "" }) => label);
  const length = textsStart + Buffer.byteLength(labels.join(""));
  if (length > abi.MAX_PROGRAM_BYTES) return undefined;

  const program = Buffer.alloc(length);
  let text = textsStart;
  for (const [type, node] of addresses) {
    const parts = partsOf(type);
    program.writeInt32LE(type.kind === "scalar" ? type.opcode : OPCODES[type.kind], node + abi.NODE_OPCODE);
    program.writeInt32LE(parts.length, node + abi.NODE_PARTS);
    if (type.kind === "scalar") {
      program.writeInt32LE(type.scale, node + abi.NODE_SCALE);
      program.writeInt32LE(type.size, node + abi.NODE_SIZE);
    }
    for (const [index, { label, type: inner }] of parts.entries()) {
      const part = node + abi.NODE_BYTES + index * abi.PART_BYTES;
      const labelLength = label ? program.write(label, text) : 0;
      program.writeInt32LE(text, part + abi.PART_TEXT);
      program.writeInt32LE(labelLength, part + abi.PART_LENGTH);
      program.writeInt32LE(addresses.get(inner ?? root) as number, part + abi.PART_NODE);
      text += labelLength;
    }
  }
  return program;
}

function partsOf(type: WriterType): readonly Part[] {
  switch (type.kind) {
    case "scalar":
      return [];
    case "record":
      return type.fields;
    case "enum":
      return type.symbols.map((label) => ({ label }));
    case "union":
      return type.branches.map((branch) => ({ type: branch }));
    default:
      return [{ type: type.of }];
  }
}
