import type { RecordShape, Shape } from "../../sdk/fields.js";
import type { InputFit } from "../json/fit.js";
import { membersOf } from "../json/layout.js";
import type { Translate } from "../json/value-codes.js";

/** A field that a table may have a column for. */
export interface Wanted {
  /** The name under which the decoder takes it. */
  readonly label: string;
  /** What a header may call it, the preferred name first. */
  readonly names: readonly string[];
  readonly kind: Shape["kind"];
  readonly required: boolean;
  readonly translate?: Translate;
  /** The labels of the columns that are joined for it. It then has none of its own. */
  readonly parts?: readonly string[];
  /** It is no field, but only one of such parts. */
  readonly isPart?: boolean;
}

export interface Column extends Wanted {
  readonly index: number;
}

export function wantedColumns(type: RecordShape, fit: InputFit): Wanted[] {
  const all = membersOf(type, fit, "").flatMap(
    ({ labels, sources, shape, optional, fallback, translate }): Wanted[] => {
      const enveloped = type.envelope === undefined ? [] : labels.map((label) => `${type.envelope}.${label}`);
      const required = !optional && fallback === undefined;
      const field = { label: labels[0], kind: shape.kind, required, translate };
      if (sources.length < 2) return labels.length === 0 ? [] : [{ ...field, names: [...enveloped, ...labels] }];
      const parts = sources.map((label): Wanted => ({ label, names: [label], kind: "text", required, isPart: true }));
      return [{ ...field, names: [], required: false, parts: sources }, ...parts];
    },
  );
  // Through `rename`, one column may feed two fields.
  const ordered = [...all.filter((each) => each.required), ...all.filter((each) => !each.required)];
  return ordered
    .filter((each, index) => ordered.findIndex(({ label }) => label === each.label) === index)
    .map((each) => ({
      ...(ordered.find(({ label, isPart }) => label === each.label && !isPart) ?? each),
      required: each.required,
    }));
}

/**
 * Gives each field a column of its own. A name as declared counts before one in another case or with spaces, since
 * Alpaca's `S` and `s` are two fields. A required field may move another on to its second choice.
 */
export function matchColumns(wanted: readonly Wanted[], header: readonly string[]): Column[] {
  const owners = new Map<number, Wanted>();
  const loose = header.map(loosely);
  const choicesOf = ({ names }: Wanted): number[] =>
    [...names.map((name) => header.indexOf(name)), ...names.flatMap((name) => indexesOf(loose, loosely(name)))].filter(
      (index) => index >= 0,
    );
  const place = (field: Wanted, tried: Set<number>): boolean => {
    const choices = choicesOf(field).filter((index) => !tried.has(index));
    const frees = (index: number): boolean => field.required && place(owners.get(index) as Wanted, tried.add(index));
    const index = choices.find((each) => !owners.has(each)) ?? choices.find(frees);
    if (index !== undefined) owners.set(index, field);
    return index !== undefined;
  };
  for (const field of wanted) place(field, new Set());
  return [...owners].map(([index, field]) => ({ ...field, index }));
}

/** A column for which another would do just as well. */
export function doubled(columns: readonly Column[], header: readonly string[]): Column | undefined {
  const loose = header.map(loosely);
  return columns.find(({ index, names }) =>
    names.includes(header[index])
      ? indexesOf(header, header[index]).length > 1
      : indexesOf(loose, loose[index]).length > 1,
  );
}

/** `Contract ID`, `contract_id` and `contractId` are one name. */
export function loosely(name: string): string {
  return (
    name
      .normalize("NFKC")
      .toLowerCase()
      .replace(/[^\p{L}\p{N}]/gu, "") || name
  );
}

function indexesOf(names: readonly string[], name: string): number[] {
  return names.flatMap((each, index) => (each === name ? [index] : []));
}
