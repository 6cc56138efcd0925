import { Decimal, type Int64 } from "../../sdk/decimal.js";
import { DecimalMap } from "../../sdk/decimal-map.js";
import { type Page, ROWS_PER_PAGE, RowQueue } from "../../sdk/row-queue.js";
import { ByteReader, ByteWriter } from "./bytes.js";

/**
 * The stored form of state. It must give back exactly what it was given, which general formats do not: -0, lone
 * surrogates, a field named `__proto__`, one object held in two places. Stored data depends on these numbers.
 */
const Tag = {
  undefined: 0,
  null: 1,
  false: 2,
  true: 3,
  natural: 4,
  negative: 5,
  double: 6,
  bigint: 7,
  text: 8,
  decimal: 9,
  array: 10,
  object: 11,
  map: 12,
  set: 13,
  bytes: 14,
  doubles: 15,
  rowQueue: 16,
  seenBefore: 17,
  decimalMap: 18,
  buffer: 19,
  hole: 20,
} as const;

/** Stored as an array, and read back as one. Each item is made when it is written, and shares no object with another. */
export class LazyArray<T> implements Iterable<T> {
  constructor(
    readonly length: number,
    private readonly items: () => Iterator<T>,
  ) {}

  [Symbol.iterator](): Iterator<T> {
    return this.items();
  }
}

/** Not their subclasses, which would come back without their methods. */
const CLASSES: ReadonlySet<unknown> = new Set(
  [Set, Map, Uint8Array, Buffer, Float64Array, DecimalMap, RowQueue, LazyArray].map(({ prototype }) => prototype),
);

/** Searching this many costs less than hashing them, and most values hold no more. */
const FEW_OBJECTS = 16;

/** The objects of one value, numbered in the order in which a reader meets them. */
class SeenObjects {
  private readonly few = new Array<object | undefined>(FEW_OBJECTS).fill(undefined);
  private readonly fewNumbers = new Array<number>(FEW_OBJECTS).fill(0);
  private size = 0;
  private more: Map<object, number> | undefined;

  /** Returns the number that it has, or gives it this one. */
  numberOf(value: object, next: number): number {
    const { few, fewNumbers, size } = this;
    for (let index = 0; index < size; index++) if (few[index] === value) return fewNumbers[index];
    if (size < FEW_OBJECTS) {
      few[size] = value;
      fewNumbers[this.size++] = next;
      return next;
    }
    this.more ??= new Map();
    const earlier = this.more.get(value);
    if (earlier === undefined) this.more.set(value, next);
    return earlier ?? next;
  }

  clear(): void {
    while (this.size > 0) this.few[--this.size] = undefined;
    this.more = undefined;
  }
}

export class ValueWriter {
  private seen = new SeenObjects();
  private objects = 0;
  /** Lists of field names, each written once. */
  private readonly layouts: string[][] = [];

  /** @param setAside Takes over a RowQueue's pages, which are otherwise written in place. */
  constructor(
    private readonly out: ByteWriter,
    private readonly setAside?: (queue: RowQueue) => void,
  ) {}

  /** Throws a TypeError for what state may not hold. */
  write(value: unknown): void {
    this.any(value);
    this.seen.clear();
    this.objects = 0;
  }

  private any(value: unknown): void {
    const { out } = this;
    if (typeof value === "number") {
      const whole = Number.isSafeInteger(value) && !Object.is(value, -0);
      out.byte(whole ? (value < 0 ? Tag.negative : Tag.natural) : Tag.double);
      if (whole) out.varint(Math.abs(value));
      else out.double(value);
    } else if (typeof value === "string" || typeof value === "bigint") {
      out.byte(typeof value === "string" ? Tag.text : Tag.bigint);
      out.text(String(value));
    } else if (value instanceof Decimal) {
      out.byte(Tag.decimal);
      this.any(value.units);
      out.varint(value.scale);
    } else if (typeof value === "boolean") out.byte(value ? Tag.true : Tag.false);
    else if (value === null) out.byte(Tag.null);
    else if (value === undefined) out.byte(Tag.undefined);
    else if (typeof value === "object") this.container(value);
    else throw new TypeError(`state cannot hold a ${typeof value}`);
  }

  private container(value: object): void {
    const number = this.seen.numberOf(value, this.objects);
    if (number < this.objects) {
      this.header(Tag.seenBefore, number);
      return;
    }
    this.objects++;
    const prototype = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) this.object(value as Record<string, unknown>);
    else if (prototype === Array.prototype) this.array(value as unknown[]);
    else if (!CLASSES.has(prototype)) {
      const kind = prototype ? value.constructor.name : "object without a prototype";
      throw new TypeError(`state cannot hold a ${kind}: use plain objects, arrays, Maps and Sets`);
    } else if (value instanceof Set) {
      this.header(Tag.set, value.size);
      for (const item of value) this.key(item);
    } else if (value instanceof Map) {
      this.header(Tag.map, value.size);
      for (const [key, item] of value) {
        this.key(key);
        this.any(item);
      }
    } else if (value instanceof Uint8Array || value instanceof Float64Array) {
      this.out.byte(value instanceof Float64Array ? Tag.doubles : Buffer.isBuffer(value) ? Tag.buffer : Tag.bytes);
      this.out.block(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    } else if (value instanceof DecimalMap) {
      this.out.byte(Tag.decimalMap);
      this.out.block(encodeMap(value));
    } else if (value instanceof RowQueue) {
      this.header(Tag.rowQueue, value.columns);
      for (const count of [value.first, value.length, value.pages.length]) this.out.varint(count);
      if (this.setAside) this.setAside(value);
      else for (const page of value.pages) this.out.block(encodePage(page));
    } else this.lazyArray(value as LazyArray<unknown>);
  }

  private array(items: readonly unknown[]): void {
    this.header(Tag.array, items.length);
    for (let index = 0; index < items.length; index++) {
      const item = items[index];
      if (item === undefined && !(index in items)) this.out.byte(Tag.hole);
      else this.any(item);
    }
  }

  private key(key: unknown): void {
    if (key instanceof Decimal)
      throw new TypeError("a Map or Set cannot find a Decimal by its value: use its toString() as the key");
    this.any(key);
  }

  private lazyArray(array: LazyArray<unknown>): void {
    const { seen } = this;
    this.header(Tag.array, array.length);
    this.seen = new SeenObjects();
    for (const item of array) {
      this.any(item);
      this.seen.clear();
    }
    this.seen = seen;
  }

  private object(value: Record<string, unknown>): void {
    const names = Object.keys(value);
    // Looking back only a little keeps an object that is used as a dictionary from making this quadratic.
    let layout = this.layouts.length - 1;
    const oldest = Math.max(0, layout - 16);
    while (layout >= oldest && !sameNames(this.layouts[layout], names)) layout--;
    if (layout >= oldest) this.header(Tag.object, layout);
    else {
      const getter = names.find((name) => Object.getOwnPropertyDescriptor(value, name)?.get);
      if (getter !== undefined)
        throw new TypeError(`state cannot hold the getter ${getter}: compute it in a function of the state`);
      this.header(Tag.object, this.layouts.push(names) - 1);
      this.out.varint(names.length);
      for (const name of names) this.out.text(name);
    }
    for (const name of names) this.any(value[name]);
  }

  private header(tag: number, count: number): void {
    this.out.byte(tag);
    this.out.varint(count);
  }
}

export class ValueReader {
  private seen: object[] = [];
  private readonly layouts: string[][] = [];

  /** @param pagesOf Finds the pages that were set aside. */
  constructor(
    private readonly from: ByteReader,
    private readonly pagesOf?: (queue: RowQueue, count: number) => Page[],
  ) {}

  read(): unknown {
    const value = this.any();
    this.seen = [];
    return value;
  }

  private any(): unknown {
    const { from } = this;
    const tag = from.byte();
    switch (tag) {
      case Tag.undefined:
        return undefined;
      case Tag.null:
        return null;
      case Tag.false:
      case Tag.true:
        return tag === Tag.true;
      case Tag.natural:
        return from.varint();
      case Tag.negative:
        return -from.varint();
      case Tag.double:
        return from.double();
      case Tag.bigint:
        return BigInt(from.text());
      case Tag.text:
        return from.text();
      case Tag.decimal:
        return new Decimal(this.any() as Int64, from.varint());
      case Tag.array:
        return this.array();
      case Tag.set:
        return this.fill(new Set(), (set) => set.add(this.any()));
      case Tag.map:
        return this.fill(new Map(), (map) => map.set(this.any(), this.any()));
      case Tag.object:
        return this.object();
      case Tag.bytes:
        return this.remember(new Uint8Array(from.block()));
      case Tag.buffer:
        return this.remember(Buffer.from(from.block()));
      case Tag.doubles:
        return this.remember(new Float64Array(new Uint8Array(from.block()).buffer));
      case Tag.rowQueue:
        return this.rowQueue();
      case Tag.decimalMap:
        return this.remember(DecimalMap.from(...(decodeValue(from.block()) as Parameters<typeof DecimalMap.from>)));
      case Tag.seenBefore:
        return this.seen[from.varint()];
      default:
        throw new RangeError(`unknown tag ${tag} in stored state`);
    }
  }

  /** One that grew by `push` would take room for 17 items at least. */
  private array(): unknown[] {
    const { from } = this;
    const array = this.remember(new Array<unknown>(from.varint()));
    for (let index = 0; index < array.length; index++) {
      if (from.bytes[from.at] === Tag.hole) from.skip(1);
      else array[index] = this.any();
    }
    return array;
  }

  private fill<T extends object>(container: T, add: (container: T) => void): T {
    this.remember(container);
    for (let left = this.from.varint(); left > 0; left--) add(container);
    return container;
  }

  private object(): object {
    const layout = this.from.varint();
    this.layouts[layout] ??= Array.from({ length: this.from.varint() }, () => this.from.text());
    const result = this.remember<Record<string, unknown>>({});
    for (const name of this.layouts[layout]) {
      const value = this.any();
      if (name !== "__proto__") result[name] = value;
      else Object.defineProperty(result, name, { value, enumerable: true, writable: true, configurable: true });
    }
    return result;
  }

  private rowQueue(): RowQueue {
    const queue = this.remember(new RowQueue(this.from.varint()));
    queue.first = this.from.varint();
    queue.length = this.from.varint();
    const length = this.from.varint();
    queue.pages = this.pagesOf?.(queue, length) ?? Array.from({ length }, () => decodePage(this.from.block(), -1));
    return queue;
  }

  private remember<T extends object>(value: T): T {
    this.seen.push(value);
    return value;
  }
}

export function firstPageOf(queue: RowQueue): number {
  return Math.floor(queue.first / ROWS_PER_PAGE);
}

// These are used again and again, because V8 answers every 64 MB of new buffers with a full collection.
const partBytes = new ByteWriter();
const partWriter = new ValueWriter(partBytes);
let mapEntries = new Float64Array();

/** Valid until the next part. A part holds no other, and no object with fields. */
function encodePart(part: unknown): Buffer {
  partBytes.length = 0;
  partWriter.write(part);
  return partBytes.written();
}

/** Valid until something else is encoded. */
export function encodePage(page: Page): Buffer {
  return encodePart([page.cells, page.wide]);
}

function encodeMap(map: DecimalMap): Buffer {
  const stored = map.stored((length) => {
    if (length > mapEntries.length) mapEntries = new Float64Array(Math.max(length, 2 * mapEntries.length));
    return mapEntries.subarray(0, length);
  });
  return encodePart(stored);
}

export function decodePage(bytes: Buffer, storedIn: number): Page {
  const [cells, wide] = decodeValue(bytes) as [Page["cells"], Page["wide"]];
  return { cells, wide, storedIn };
}

export function encodeValue(value: unknown): Buffer {
  const out = new ByteWriter();
  new ValueWriter(out).write(value);
  return out.written();
}

export function decodeValue(bytes: Buffer): unknown {
  return new ValueReader(new ByteReader(bytes)).read();
}

function sameNames(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name, index) => name === b[index]);
}
