import { covers, type Fields, fieldsOf } from "../../worker/formats/compare/fields.js";
import { canonical, type Exact, magnitudeOf, order } from "../../worker/formats/compare/values.js";
import { BadValue } from "../../worker/formats/json/document.js";
import { UsageError } from "../../worker/support/usage-error.js";
import type { Place, Side } from "./side.js";
import { SortedLines } from "./sorted-lines.js";

/** The records whose `field` lies in `[from, to)`. */
export interface Range {
  readonly field: string;
  readonly from?: Exact;
  readonly to?: Exact;
}

export interface Selection {
  readonly key: readonly string[];
  readonly range?: Range;
}

export interface Keyed {
  readonly key: string;
  readonly place: Place;
  readonly json: string;
}

const NAMES_SHOWN = 30;

/** One side's records in the order of their keys. Those of one key stay in the order in which they were read. */
export class KeyedRecords {
  inRange = 0;
  outOfRange = 0;
  /** Records with the key of an earlier one. Known once all have been taken. */
  repeated = 0;
  private readonly lines = new SortedLines();
  /** The fields of the key and of the range that no record has had yet. */
  private readonly unseen: Set<string>;
  private example: Fields | undefined;

  constructor(
    readonly side: Side,
    private readonly selection: Selection,
  ) {
    this.unseen = new Set([...selection.key, ...(selection.range ? [selection.range.field] : [])]);
  }

  async load(onUnreadable: (place: Place, reason: string) => void): Promise<void> {
    await this.side.read((place, json, fault) => {
      if (fault !== undefined) return onUnreadable(place, fault);
      try {
        this.add(place, json);
      } catch (error) {
        if (!(error instanceof BadValue)) throw error;
        onUnreadable(place, error.reason);
      }
    });
    if (!this.example || this.unseen.size === 0) return;
    const has = [...this.example.keys()].slice(0, NAMES_SHOWN).join(", ");
    throw new UsageError(`no record of ${this.side.name} has ${[...this.unseen].join(" or ")}. The first has: ${has}`);
  }

  *sorted(): Generator<Keyed, undefined> {
    let last: string | undefined;
    for (const line of this.lines.sorted()) {
      const [key, partition, offset, , json] = line.split("\t");
      if (key === last) this.repeated++;
      last = key;
      yield { key, place: { partition: partition ? Number(partition) : undefined, offset: Number(offset) }, json };
    }
  }

  close(): void {
    this.lines.close();
  }

  private add({ partition, offset }: Place, json: string): void {
    const fields = fieldsOf(json);
    this.example ??= fields;
    for (const name of this.unseen) if ([...fields.keys()].some((path) => covers(name, path))) this.unseen.delete(name);
    if (!this.isInRange(fields)) {
      this.outOfRange++;
      return;
    }
    const key = this.selection.key.map((name) => keyPart(fields, name)).join();
    // A file may have all its records on one line. In well-formed JSON, these characters are only ever white space.
    const where = [partition === undefined ? "" : sortable(partition), sortable(offset), sortable(this.inRange++)];
    this.lines.add([key, ...where, json.replace(/[\t\r\n]/g, " ")].join("\t"));
  }

  private isInRange(fields: Fields): boolean {
    if (!this.selection.range) return true;
    const { field, from, to } = this.selection.range;
    const value = magnitudeOf(fields.get(field) ?? null);
    if (!value) throw new BadValue(`${field} is neither a number nor a time with its offset`);
    return (!from || order(from, value) <= 0) && (!to || order(value, to) < 0);
  }
}

export function sortable(count: number): string {
  return String(count).padStart(16, "0");
}

/** A name may stand for a whole record or list. */
function keyPart(fields: Fields, name: string): string {
  const parts: string[] = [];
  for (const [path, value] of fields)
    if (value !== null && covers(name, path)) parts.push(JSON.stringify(path.slice(name.length)) + canonical(value));
  return `(${parts.sort().join()})`;
}
