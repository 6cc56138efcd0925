import type { ListState, MapState } from "../../sdk/collections.js";
import { frozen } from "../../sdk/frozen.js";
import type { Key } from "../../sdk/scope.js";
import type { KeyedState } from "../state/keyed-state.js";
import { partKey, partPrefix } from "../state/part-keys.js";
import type { CollectionHeader, ListHeader, MapHeader, StateEntry } from "../state/state-entry.js";

/** The key at hand, as its maps and lists need it. */
export interface Owner {
  readonly key: Key;
  readonly keys: KeyedState;
  /** How many of the task's keys are parts. */
  parts: number;
  /** Rises with each call into the pipeline, and again when that returns. */
  readonly call: number;
  /** Its entry, safe from eviction. */
  pinnedEntry(): StateEntry;
}

abstract class Collection<Header extends CollectionHeader> {
  private readonly prefix: string;
  private readonly call: number;

  constructor(
    private readonly owner: Owner,
    private readonly name: string,
    private readonly empty: Header,
  ) {
    this.prefix = partPrefix(owner.key, name);
    this.call = owner.call;
  }

  protected get header(): Header {
    const { owner, name, empty } = this;
    if (owner.call !== this.call)
      throw new TypeError(`the ${empty.kind} ${name} was used after its handler had returned`);
    const header = owner.pinnedEntry().collections?.get(name) ?? empty;
    if (header.kind !== empty.kind)
      throw new TypeError(`${name} is stored as a ${header.kind}, not as a ${empty.kind}`);
    return header as Header;
  }

  protected read(key: Key): unknown {
    return this.owner.keys.peek(partKey(this.prefix, key))?.value;
  }

  protected open(key: Key): StateEntry {
    return this.owner.keys.open(partKey(this.prefix, key)) as StateEntry;
  }

  protected insert(header: Header, key: Key, value: unknown): void {
    const { owner } = this;
    owner.keys.create(partKey(this.prefix, key)).value = value;
    owner.parts++;
    if (header.size++ > 0) return;
    const entry = owner.pinnedEntry();
    entry.collections ??= new Map();
    entry.collections.set(this.name, header);
  }

  protected remove(header: Header, key: Key): unknown {
    const { owner } = this;
    const part = this.open(key);
    owner.keys.remove(part);
    owner.parts--;
    if (--header.size === 0) {
      const entry = owner.pinnedEntry();
      entry.collections?.delete(this.name);
      if (entry.collections?.size === 0) entry.collections = undefined;
    }
    return part.value;
  }
}

/** Entries are linked, so that going through them needs nothing of a backend but lookups. */
export type Link<V> = [value: V, previous: Key | null, next: Key | null];

export class StoredMap<K extends Key, V> extends Collection<MapHeader> implements MapState<K, V> {
  constructor(owner: Owner, name: string) {
    super(owner, name, { kind: "map", size: 0, first: null, last: null });
  }

  get size(): number {
    return this.header.size;
  }

  has(key: K): boolean {
    return this.link(key) !== undefined;
  }

  get(key: K): V | undefined {
    return frozen(this.link(key)?.[0]);
  }

  set(key: K, value: V): void {
    const { header } = this;
    frozen(value);
    if (this.has(key)) {
      this.change(key, 0, value);
      return;
    }
    this.insert(header, key, [value, header.last, null]);
    if (header.last === null) header.first = key;
    else this.change(header.last, 2, key);
    header.last = key;
  }

  delete(key: K): boolean {
    const { header } = this;
    if (!this.has(key)) return false;
    const [, previous, next] = this.remove(header, key) as Link<V>;
    if (previous === null) header.first = next;
    else this.change(previous, 2, next);
    if (next === null) header.last = previous;
    else this.change(next, 1, previous);
    return true;
  }

  clear(): void {
    const { header } = this;
    while (header.first !== null) header.first = (this.remove(header, header.first) as Link<V>)[2];
    header.last = null;
  }

  *[Symbol.iterator](): Iterator<[K, V]> {
    for (let key = this.header.first; key !== null && this.size > 0; ) {
      const link = this.link(key);
      if (!link) throw new TypeError("while going through a map, only the entry at hand may be deleted");
      yield [key as K, frozen(link[0])];
      key = (this.link(key) ?? link)[2];
    }
  }

  private link(key: Key): Link<V> | undefined {
    return this.size === 0 ? undefined : (this.read(key) as Link<V> | undefined);
  }

  private change(key: Key, place: number, value: unknown): void {
    (this.open(key).value as unknown[])[place] = value;
  }
}

export class StoredList<V> extends Collection<ListHeader> implements ListState<V> {
  constructor(owner: Owner, name: string) {
    super(owner, name, { kind: "list", size: 0, first: 0 });
  }

  get length(): number {
    return this.header.size;
  }

  at(index: number): V | undefined {
    const { first, size } = this.header;
    return index >= -size && index < size
      ? frozen(this.read(first + (index < 0 ? size + index : index)) as V)
      : undefined;
  }

  set(index: number, value: V): void {
    const { first, size } = this.header;
    if (!(Number.isInteger(index) && index >= 0 && index < size))
      throw new RangeError(`a list of ${size} has no index ${index}`);
    frozen(value);
    this.open(first + index).value = value;
  }

  push(value: V): void {
    const { header } = this;
    this.insert(header, header.first + header.size, frozen(value));
  }

  shift(): V | undefined {
    const { header } = this;
    return header.size === 0 ? undefined : frozen(this.remove(header, header.first++) as V);
  }

  pop(): V | undefined {
    const { header } = this;
    return header.size === 0 ? undefined : frozen(this.remove(header, header.first + header.size - 1) as V);
  }

  clear(): void {
    while (this.length > 0) this.pop();
  }

  /** What is shifted off meanwhile makes it skip nothing. */
  *[Symbol.iterator](): Iterator<V> {
    for (let next = this.header.first; ; next++) {
      const { first, size } = this.header;
      next = Math.max(next, first);
      if (next >= first + size) return;
      yield frozen(this.read(next) as V);
    }
  }
}

export function clearCollections(owner: Owner, entry: StateEntry): void {
  for (const [name, { kind }] of [...(entry.collections ?? [])])
    (kind === "map" ? new StoredMap(owner, name) : new StoredList(owner, name)).clear();
}
