// What the kernel and its callers agree on. Both compilers read this file, so it holds only whole numbers.

/** Below this lie the kernel's own constants. */
export const FREE_MEMORY = 1 << 16;
/** A vector may be read or written this far past the end of what is wanted, so every buffer is followed by as much. */
export const PADDING = 64;

// A cell is a double in VALUES and a tag in TAGS, at one index. The low bits of the tag are one of these states.
export const ABSENT = 0;
export const NULL = 1;
/** Valid JSON that the general reader must convert. The value is its address, and the detail its length. */
export const RAW = 2;
/** The detail is a decimal's scale, a time's nanoseconds, or the length of a list or of a text in the dictionary. */
export const VALUE = 3;
/** ASCII text that is not in the dictionary. The value is its address, and the detail its length. */
export const SPAN = 4;
export const STATE_MASK = 7;
/** The rest of the tag is the detail. */
export const DETAIL_SHIFT = 3;

// What a node of a plan reads.
export const KIND_RAW = 0;
export const KIND_INTEGER = 1;
export const KIND_DECIMAL = 2;
export const KIND_DOUBLE = 3;
/** A count of milliseconds, or UTC text. */
export const KIND_TIME = 4;
/** UTC text only. */
export const KIND_INSTANT = 5;
export const KIND_TEXT = 6;
export const KIND_CHOICE = 7;
export const KIND_RECORD = 8;
export const KIND_LIST = 9;

// A node, by byte offsets. It begins as a label does, so that the first member is guessed as the others are.
export const NODE_KIND = 4;
export const NODE_COLUMN = 8;
/** A record's names or a choice's values. For a list, the node of its items. */
export const NODE_LABELS = 12;
export const NODE_LABELS_END = 16;
/** Of a list: the cells of one item. */
export const NODE_WIDTH = 16;
export const NODE_IS_BOUNDED = 20;
export const NODE_MIN = 24;
export const NODE_ABOVE = 32;
export const NODE_BYTES = 40;

// A label: some JSON text to look for.
/** The label that came after this one last time. */
export const LABEL_NEXT = 0;
export const LABEL_TEXT = 4;
export const LABEL_LENGTH = 8;
/** A name's node, or a value's number. */
export const LABEL_TARGET = 12;
export const LABEL_BYTES = 16;

export const MAX_DEPTH = 64;
export const MAX_ROWS = 250;
export const MAX_CELLS = 1 << 18;
export const MAX_PLAN_BYTES = 1 << 18;
export const MAX_INPUT_BYTES = 1 << 21;
export const MAX_TEXTS = 8192;
export const TEXT_BYTES = 32;
export const TEXT_SLOTS = 4 * MAX_TEXTS;

// The memory of an instance that decodes. A page costs nothing until it is touched.
/** The address of each record's start and end. */
export const BOUNDS = FREE_MEMORY + PADDING;
export const PLAN = BOUNDS + 4096;
export const TEXT_TABLE = PLAN + MAX_PLAN_BYTES + PADDING;
export const TEXTS = TEXT_TABLE + 2 * TEXT_SLOTS;
export const VALUES = TEXTS + TEXT_BYTES * MAX_TEXTS;
export const TAGS = VALUES + 8 * MAX_CELLS;
export const INPUT = TAGS + 4 * MAX_CELLS;
export const DECODER_BYTES = INPUT + MAX_INPUT_BYTES + PADDING;
