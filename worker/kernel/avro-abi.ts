// As abi.ts, for the kernel's Avro transcoder. A program is a writer's schema as nodes, whose root is the first.

// What a node reads.
/** Only the general transcoder reads it. */
export const OTHER = 0;
export const NULL = 1;
export const BOOLEAN = 2;
export const INT = 3;
export const LONG = 4;
export const FLOAT = 5;
export const DOUBLE = 6;
export const STRING = 7;
export const DECIMAL = 8;
export const TIMESTAMP = 9;
export const LOCAL_TIMESTAMP = 10;
export const DATE = 11;
export const ENUM = 12;
export const UNION = 13;
export const RECORD = 14;
export const ARRAY = 15;
export const MAP = 16;

// A node, by byte offsets. Its parts follow it: fields, symbols, branches, or the one type of its items.
export const NODE_OPCODE = 0;
export const NODE_PARTS = 4;
/** A decimal's places, or a timestamp's below the millisecond. */
export const NODE_SCALE = 8;
/** A decimal's bytes, or -1 if the data says. */
export const NODE_SIZE = 12;
export const NODE_BYTES = 16;

// A part: JSON text to write, and a node to go on with. Addresses count from the program's start.
export const PART_TEXT = 0;
export const PART_LENGTH = 4;
export const PART_NODE = 8;
export const PART_BYTES = 12;

// The kernel leaves a record beyond these to the general transcoder, so it need not know that one's limits.
export const MAX_SCALE = 18;
export const MAX_DECIMAL_BYTES = 32;
export const MAX_DEPTH = 32;
export const MAX_RECORD_BYTES = 1 << 16;

// The memory of an instance that transcodes, above abi.ts's FREE_MEMORY. Each part is followed by its PADDING.
export const PROGRAMS = 1 << 17;
export const MAX_PROGRAM_BYTES = 1 << 18;
export const INPUT = PROGRAMS + MAX_PROGRAM_BYTES + 64;
export const OUTPUT = INPUT + MAX_RECORD_BYTES + 64;
