import { parseIfJson } from "../../../api/support/lenient.js";
import { NEWLINE, type Spans, type SplitPlace, type Splitter, type WrapperPlace } from "../splitter.js";
import { withoutRecords } from "./reshaper.js";
import {
  BACKSLASH,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  OPEN_LIST,
  OPEN_OBJECT,
  QUOTE,
  ValueSplitter,
} from "./value-splitter.js";

const LONGEST_NAME = 1024;
const NAMES_KEPT = 21;
const NULL_START = 0x6e;

/**
 * The records that wrapper objects hold at a path, however large a wrapper is. Between two batches it may be anywhere
 * in one, so all that it knows is in the place.
 */
export class WrapperSplitter implements Splitter {
  private readonly items = new ValueSplitter("one array");

  constructor(private readonly path: string) {}

  split(bytes: Buffer, atEnd: boolean, place: SplitPlace, spans: Spans): number {
    const walk: WrapperPlace = { ...(place.wrapper ?? outside()) };
    let at = 0;
    while (at < bytes.length) {
      if (place.inArray) {
        at = this.items.split(bytes, atEnd, place, spans, at);
        if (place.inArray) break;
      } else if (this.isAtRecord(bytes[at], walk)) {
        const end = this.items.one(bytes, at, atEnd, place, spans);
        if (end < 0) break;
        Object.assign(walk, { name: undefined, found: true });
        at = end;
      } else this.step(bytes[at++], walk, place);
    }
    place.wrapper = walk.ways.length > 0 ? walk : undefined;
    return at;
  }

  skip(bytes: Buffer, atEnd: boolean, place: SplitPlace): number {
    if (place.wrapper) place.wrapper = { ...place.wrapper, name: undefined, found: true };
    return this.items.skip(bytes, atEnd, place);
  }

  /** An object in place of the array is one record. */
  private isAtRecord(byte: number, walk: WrapperPlace): boolean {
    return byte === OPEN_OBJECT && this.wayTo(walk) === this.path;
  }

  /** The path of the member whose value comes next. */
  private wayTo({ ways, name, text, depth }: WrapperPlace): string | undefined {
    return name === undefined || text !== undefined || depth > 0 ? undefined : ways[ways.length - 1] + name;
  }

  private step(byte: number, walk: WrapperPlace, place: SplitPlace): void {
    if (byte === NEWLINE) {
      if (walk.text !== undefined)
        throw new Error(`its JSON is damaged: the text on line ${place.line} has no closing quote`);
      place.line++;
    } else if (walk.text !== undefined) this.stepInText(byte, walk);
    else if (walk.ways.length === 0) this.stepOutside(byte, walk, place);
    else if (byte === QUOTE) walk.text = "";
    else if (walk.depth > 0) {
      if (byte === OPEN_OBJECT || byte === OPEN_LIST) walk.depth++;
      else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) walk.depth--;
    } else this.stepAmongMembers(byte, walk, place);
  }

  private stepInText(byte: number, walk: WrapperPlace): void {
    const text = walk.text as string;
    const isName = walk.depth === 0 && walk.name === undefined;
    if (byte !== QUOTE || walk.escaped) {
      walk.escaped = !walk.escaped && byte === BACKSLASH;
      if (isName && text.length < LONGEST_NAME) walk.text = text + String.fromCharCode(byte);
      return;
    }
    walk.text = undefined;
    if (!isName) return;
    const written = Buffer.from(text, "latin1").toString();
    walk.name = parseIfJson<string>(`"${written}"`) ?? written;
    if (walk.names.length < NAMES_KEPT) walk.names = [...walk.names, this.wayTo(walk) as string];
  }

  /** Wrappers may follow one another, or be the items of an array. */
  private stepOutside(byte: number, walk: WrapperPlace, { line }: SplitPlace): void {
    if (byte === OPEN_OBJECT) Object.assign(walk, outside(), { ways: [""] });
    else if (byte > 0x20 && byte !== COMMA && byte !== OPEN_LIST && byte !== CLOSE_LIST)
      throw new Error(`its JSON is damaged, or line ${line} has no object for the input's recordsAt to look into`);
  }

  private stepAmongMembers(byte: number, walk: WrapperPlace, place: SplitPlace): void {
    const way = byte === OPEN_OBJECT || byte === OPEN_LIST || byte === NULL_START ? this.wayTo(walk) : undefined;
    if (way === this.path) {
      walk.found = true;
      place.inArray = byte === OPEN_LIST;
    } else if (byte === OPEN_OBJECT && way !== undefined && this.path.startsWith(`${way}.`)) {
      Object.assign(walk, { ways: [...walk.ways, `${way}.`], name: undefined });
    } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) walk.depth = 1;
    else if (byte === COMMA) walk.name = undefined;
    else if (byte === CLOSE_LIST) throw new Error(`its JSON is damaged: a ] on line ${place.line} closes nothing`);
    else if (byte === CLOSE_OBJECT) {
      Object.assign(walk, { ways: walk.ways.slice(0, -1), name: undefined });
      if (walk.ways.length === 0 && !walk.found)
        throw new Error(`in the object that ends on line ${place.line}, ${withoutRecords(this.path, walk.names)}`);
    }
  }
}

function outside(): WrapperPlace {
  return { ways: [], names: [], depth: 0, found: false, escaped: false, name: undefined, text: undefined };
}
