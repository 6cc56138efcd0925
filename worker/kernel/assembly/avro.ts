// Writes Avro data as the same JSON that the general transcoder makes of it. Each function moves `from` past a value,
// and returns the address after its text, or 0 for what is damaged or unusual.
import * as abi from "../avro-abi";
import { wholePower } from "./powers";
import { LONGEST_SCALAR, printByte, printDate, printDecimal, printDigits, printShortest, printTime } from "./printing";
import {
  BACKSLASH,
  byteAt,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  OPEN_LIST,
  OPEN_OBJECT,
  QUOTE,
  skipUtf8,
  WORD_ALSE,
  WORD_NULL,
  WORD_TRUE,
} from "./syntax";

let program = 0;
/** It passes `end` once anything is cut short or too long, and never comes back. */
let from = 0;
let end = 0;
/** Where the record's text must end, but for one scalar and some brackets. */
let limit = 0;

/** Transcodes the record `[start, stop)` into up to MAX_RECORD_BYTES at `to`. */
export function transcodeAvro(root: i32, start: i32, stop: i32, to: i32): i32 {
  program = root;
  from = start;
  end = stop;
  limit = to + abi.MAX_RECORD_BYTES - LONGEST_SCALAR - 2 * abi.MAX_DEPTH;
  to = value(root, to, 0);
  return from === end ? to : 0;
}

function value(node: i32, to: i32, depth: i32): i32 {
  if (to === 0 || to > limit || from > end) return 0;
  const opcode = load<i32>(node, abi.NODE_OPCODE);
  if (opcode < abi.ENUM) return scalar(node, opcode, to);
  const parts = node + abi.NODE_BYTES;
  const count = load<i32>(node, abi.NODE_PARTS);
  if (opcode <= abi.UNION) {
    const index = readLong();
    if (u64(index) >= u64(count)) return 0;
    const part = parts + i32(index) * abi.PART_BYTES;
    return opcode === abi.ENUM ? textOf(part, to) : value(nodeOf(part), to, depth);
  }
  if (depth === abi.MAX_DEPTH) return 0;
  if (opcode !== abi.RECORD) return items(nodeOf(parts), opcode === abi.MAP, to, depth + 1);
  to = printByte(to, OPEN_OBJECT);
  for (let part = parts; part < parts + count * abi.PART_BYTES; part += abi.PART_BYTES) {
    to = value(nodeOf(part), textOf(part, to), depth + 1);
    if (to === 0) return 0;
  }
  return printByte(to, CLOSE_OBJECT);
}

/** Each item writes something, so `limit` ends a count that is too high. Blocks that state their size are unusual. */
function items(node: i32, isMap: bool, to: i32, depth: i32): i32 {
  const first = printByte(to, isMap ? OPEN_OBJECT : OPEN_LIST);
  to = first;
  for (let left = readLong(); left !== 0; left = left > 1 ? left - 1 : readLong()) {
    if (left < 0) return 0;
    if (to !== first) to = printByte(to, COMMA);
    if (isMap) {
      to = text(to);
      if (to !== 0) to = printByte(to, COLON);
    }
    to = value(node, to, depth);
    if (to === 0) return 0;
  }
  return printByte(to, isMap ? CLOSE_OBJECT : CLOSE_LIST);
}

function scalar(node: i32, opcode: i32, to: i32): i32 {
  switch (opcode) {
    case abi.NULL:
      return word(to, WORD_NULL);
    case abi.BOOLEAN: {
      const byte = byteAt(from++);
      return byte === 0 ? word(printByte(to, 0x66), WORD_ALSE) : byte === 1 ? word(to, WORD_TRUE) : 0;
    }
    case abi.INT:
    case abi.LONG: {
      const number = readLong();
      return opcode === abi.LONG || number === i64(i32(number)) ? printDecimal(to, number, 0) : 0;
    }
    case abi.FLOAT:
      from += 4;
      return printShortest(to, f64(load<f32>(from - 4)), true);
    case abi.DOUBLE:
      from += 8;
      return printShortest(to, load<f64>(from - 8), false);
    case abi.STRING:
      return text(to);
    case abi.DECIMAL:
      return closeQuote(decimal(node, printByte(to, QUOTE)));
    case abi.TIMESTAMP:
    case abi.LOCAL_TIMESTAMP:
      return closeQuote(timestamp(node, opcode === abi.TIMESTAMP, printByte(to, QUOTE)));
    case abi.DATE:
      return closeQuote(printDate(printByte(to, QUOTE), u64(readLong())));
    default:
      return 0;
  }
}

/** Only one that fits 64 bits, however many bytes it is padded to. */
function decimal(node: i32, to: i32): i32 {
  const fixed = load<i32>(node, abi.NODE_SIZE);
  const size = fixed < 0 ? readLong() : i64(fixed);
  if (size < 1 || size > abi.MAX_DECIMAL_BYTES || size > i64(end - from)) return 0;
  let units = i64(load<i8>(from));
  for (let index = 1; index < i32(size); index++) {
    if ((units << 8) >> 8 !== units) return 0;
    units = (units << 8) | i64(byteAt(from + index));
  }
  from += i32(size);
  return printDecimal(to, units, load<i32>(node, abi.NODE_SCALE));
}

function timestamp(node: i32, isUtc: bool, to: i32): i32 {
  const count = readLong();
  const places = load<i32>(node, abi.NODE_SCALE);
  to = count < 0 ? 0 : printTime(to, places === 0 ? u64(count) : u64(count) / wholePower(places));
  if (to === 0) return 0;
  to = printDigits(to, u64(count), places);
  return isUtc ? printByte(to, 0x5a) : to;
}

function text(to: i32): i32 {
  const length = readLong();
  if (length < 0 || length > i64(end - from) || 2 * length > i64(limit - to)) return 0;
  const stop = from + i32(length);
  to = printByte(to, QUOTE);
  while (from < stop) {
    const byte = byteAt(from);
    if (byte < 0x20) return 0;
    if (byte === QUOTE || byte === BACKSLASH) to = printByte(to, BACKSLASH);
    const next = byte < 0x80 ? from + 1 : skipUtf8(from);
    if (next === 0 || next > stop) return 0;
    store<u32>(to, load<u32>(from));
    to += next - from;
    from = next;
  }
  return printByte(to, QUOTE);
}

function readLong(): i64 {
  let zigzag: u64 = 0;
  for (let shift: u64 = 0; shift < 64 && from < end; shift += 7) {
    const byte = u64(load<u8>(from++));
    zigzag |= (byte & 127) << shift;
    if (byte < 128 && (shift < 63 || byte < 2)) return i64(zigzag >> 1) ^ -i64(zigzag & 1);
  }
  from = end + 1;
  return 0;
}

function nodeOf(part: i32): i32 {
  return program + load<i32>(part, abi.PART_NODE);
}

function textOf(part: i32, to: i32): i32 {
  const start = program + load<i32>(part, abi.PART_TEXT);
  const length = load<i32>(part, abi.PART_LENGTH);
  if (length > limit - to) return 0;
  for (let done = 0; done < length; done += 16) v128.store(to + done, v128.load(start + done));
  return to + length;
}

function word(to: i32, letters: i32): i32 {
  store<i32>(to, letters);
  return to + 4;
}

function closeQuote(to: i32): i32 {
  return to === 0 ? 0 : printByte(to, QUOTE);
}
