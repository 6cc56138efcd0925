import { covers, type Fields, fieldsOf, withoutIndexes } from "../../worker/formats/compare/fields.js";
import {
  canonical,
  type Exact,
  isWithin,
  magnitudeOf,
  order,
  type Tolerance,
  textOf,
  type Value,
} from "../../worker/formats/compare/values.js";
import { NumberText } from "../../worker/formats/json/document.js";
import { type Keyed, KeyedRecords, type Selection } from "./keyed-records.js";
import { describePlace, type Place, type Side } from "./side.js";

export interface Rules extends Selection {
  readonly ignore: readonly string[];
  readonly tolerance: Tolerance;
  /** How many examples of each kind to keep. */
  readonly show: number;
}

type Kind = "added" | "missing" | "changed" | "unreadable";

/** Values are JSON text, so that no digit is lost. */
export interface Example {
  readonly kind: Kind;
  readonly key?: Record<string, string>;
  /** Where the record is on each side. */
  readonly old?: string;
  readonly new?: string;
  readonly fields?: readonly Change[];
  readonly reason?: string;
}

interface Change {
  readonly field: string;
  readonly old: string;
  readonly new: string;
}

export interface Outcome extends Record<Kind | "same", number> {
  readonly old: SideCounts;
  readonly new: SideCounts;
  /** By field, the records in which it has changed. */
  readonly changedFields: Record<string, number>;
  /** Fields whose values are equal, but are of another JSON type or absent on one side. */
  readonly otherTypes: readonly string[];
  /** The highest value of the range's field in a changed record. */
  readonly lastChange?: string;
  readonly examples: readonly Example[];
}

interface SideCounts {
  readonly name: string;
  readonly inRange: number;
  readonly outOfRange: number;
  readonly repeated: number;
}

/** The names of a map, such as a book's prices, have no end. */
const MOST_FIELDS = 100;
const LONGEST_VALUE = 200;

/** Pairs the nth record of a key on one side with the nth on the other. */
export async function compareSides(
  oldSide: Side,
  newSide: Side,
  rules: Rules,
  onAdded?: (place: Place) => void,
): Promise<Outcome> {
  const sides = { old: new KeyedRecords(oldSide, rules), new: new KeyedRecords(newSide, rules) };
  const tally = new Tally(rules);
  try {
    for (const [name, records] of Object.entries(sides))
      await records.load((place, reason) =>
        tally.count("unreadable", () => ({ [name]: describePlace(place), reason })),
      );
    const [olds, news] = [sides.old.sorted(), sides.new.sorted()];
    for (let [a, b] = [olds.next().value, news.next().value]; a || b; ) {
      if (a && b && a.key === b.key) {
        tally.pair(a, b);
        [a, b] = [olds.next().value, news.next().value];
      } else if (a && (!b || a.key < b.key)) {
        tally.single("missing", a);
        a = olds.next().value;
      } else if (b) {
        tally.single("added", b);
        onAdded?.(b.place);
        b = news.next().value;
      }
    }
    return tally.outcome(countsOf(sides.old), countsOf(sides.new));
  } finally {
    for (const records of Object.values(sides)) records.close();
  }
}

export function differs({ added, missing, changed, unreadable }: Outcome): boolean {
  return added + missing + changed + unreadable > 0;
}

function countsOf({ side, inRange, outOfRange, repeated }: KeyedRecords): SideCounts {
  return { name: side.name, inRange, outOfRange, repeated };
}

class Tally {
  private readonly counts = { same: 0, added: 0, missing: 0, changed: 0, unreadable: 0 };
  private readonly examples: Example[] = [];
  private readonly changedFields = new Map<string, number>();
  private readonly otherTypes = new Set<string>();
  private lastChange: { readonly at: Exact; readonly text: string } | undefined;

  constructor(private readonly rules: Rules) {}

  count(kind: Kind, example: () => Omit<Example, "kind">): void {
    if (++this.counts[kind] <= this.rules.show) this.examples.push({ kind, ...example() });
  }

  single(kind: "added" | "missing", { json, place }: Keyed): void {
    const side = kind === "added" ? "new" : "old";
    this.count(kind, () => ({ key: this.keyOf(fieldsOf(json)), [side]: describePlace(place) }));
  }

  pair(a: Keyed, b: Keyed): void {
    const before = a.json === b.json ? undefined : fieldsOf(a.json);
    const changes = before ? this.changes(before, fieldsOf(b.json)) : [];
    if (!before || changes.length === 0) {
      this.counts.same++;
      return;
    }
    for (const name of new Set(changes.map(({ field }) => withoutIndexes(field)))) {
      const count = this.changedFields.get(name) ?? 0;
      if (count > 0 || this.changedFields.size < MOST_FIELDS) this.changedFields.set(name, count + 1);
    }
    const value = (this.rules.range && before.get(this.rules.range.field)) ?? null;
    const at = magnitudeOf(value);
    if (at && (!this.lastChange || order(at, this.lastChange.at) > 0)) this.lastChange = { at, text: textOf(value) };
    this.count("changed", () => ({
      key: this.keyOf(before),
      old: describePlace(a.place),
      new: describePlace(b.place),
      fields: changes.slice(0, MOST_FIELDS),
    }));
  }

  outcome(oldSide: SideCounts, newSide: SideCounts): Outcome {
    return {
      ...this.counts,
      old: oldSide,
      new: newSide,
      changedFields: Object.fromEntries(this.changedFields),
      otherTypes: [...this.otherTypes],
      lastChange: this.lastChange?.text,
      examples: this.examples,
    };
  }

  private changes(before: Fields, after: Fields): Change[] {
    const changes: Change[] = [];
    for (const field of new Set([...before.keys(), ...after.keys()])) {
      const [a, b] = [before.get(field), after.get(field)];
      if (shown(a, Number.POSITIVE_INFINITY) === shown(b, Number.POSITIVE_INFINITY)) continue;
      if (this.rules.ignore.some((name) => covers(name, field))) continue;
      if (canonical(a ?? null) === canonical(b ?? null)) {
        const isOtherType = a instanceof NumberText !== b instanceof NumberText || a === undefined || b === undefined;
        if (isOtherType && this.otherTypes.size < MOST_FIELDS) this.otherTypes.add(withoutIndexes(field));
      } else if (!isWithin(this.rules.tolerance, a ?? null, b ?? null)) {
        changes.push({ field, old: shown(a), new: shown(b) });
      }
    }
    return changes;
  }

  private keyOf(fields: Fields): Record<string, string> {
    const parts = this.rules.key.flatMap((name) => [...fields].filter(([path]) => covers(name, path)));
    return Object.fromEntries(parts.map(([path, value]) => [path, shown(value)]));
  }
}

function shown(value: Value | undefined, longest: number = LONGEST_VALUE): string {
  const text = value === undefined ? "absent" : textOf(value);
  return text.length > longest ? `${text.slice(0, longest)}…` : text;
}
