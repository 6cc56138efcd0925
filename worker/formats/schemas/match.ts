import { Fatal } from "../../runtime/ports/errors.js";
import type { Serializer } from "../../runtime/ports/format.js";
import { Misfit } from "../../runtime/ports/misfit.js";
import type { RecordShape, Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";
import { type FlatField, flatFields, withoutOptional } from "../avro/flat-fields.js";
import { ByteWriter } from "./byte-writer.js";
import { scalarWriter, symbolIndex, TAKEN_BY, ValueMisfit } from "./conversions.js";
import { camelCase, plainName } from "./names.js";
import type { RecordTarget, ScalarTarget, Target, TargetField, Write } from "./target.js";

/** A way to write our values as their type, or all that stands against it. */
type Match = Matched | string[];

interface Matched {
  readonly write: Write;
  /** For a record: whether each field that has a place is null. */
  readonly isEmpty?: (value: unknown) => boolean;
}

/** Writes an output's records after `header` as `target`, the schema of `subject`. Throws `Fatal` with what does not match. */
export function matchingSerializer(
  output: Output<unknown>,
  target: Target,
  header: Buffer,
  subject: string,
): Serializer {
  const match = new Matcher(subject, output.flatten).match(output.type, target, "");
  if (Array.isArray(match)) {
    throw new Fatal(
      `output ${output.name} cannot be written with the schema of the subject ${subject}: ${match.join("; ")}. ` +
        "Register a version that fits, or write to another topic",
    );
  }
  const out = new ByteWriter();
  return (record) => {
    out.length = 0;
    out.raw(header);
    try {
      match.write(out, record);
    } catch (error) {
      if (error instanceof Misfit) return error;
      throw error;
    }
    return out.copy();
  };
}

class Matcher {
  constructor(
    private readonly subject: string,
    private readonly flatten: string | undefined,
  ) {}

  match(ours: Shape, target: Target, path: string): Match {
    const shape = withoutOptional(ours);
    const branches = target.kind === "choice" ? inOrderFor(shape, target.branches) : [target];
    const matches = branches.map((branch) => this.matchBranch(shape, branch, path));
    const good = matches.filter((match): match is Matched => !Array.isArray(match));
    if (good.length === 0) return (matches[0] as string[] | undefined) ?? [mismatch(shape, target, path)];
    const writeNull = target.kind === "choice" ? target.writeNull : undefined;
    const noNull = this.misfit(path, target, "null");
    if (ours === shape && good.length === 1 && !(writeNull && good[0].isEmpty)) return good[0];
    return {
      write: (out, value) => {
        if (ours !== shape && isNull(value)) {
          if (!writeNull) throw noNull;
          return writeNull(out, null);
        }
        const start = out.length;
        let first: Misfit | undefined;
        for (const { write } of good) {
          try {
            return write(out, value);
          } catch (error) {
            if (!(error instanceof Misfit)) throw error;
            first ??= error;
            out.length = start;
          }
        }
        // A record of nothing but nulls, where only the record may be null, says the same as a null.
        if (!writeNull || !good[0].isEmpty?.(value)) throw first;
        writeNull(out, null);
      },
    };
  }

  private matchBranch(shape: Shape, target: Target, path: string): Match {
    if (shape.kind === "record" && target.kind === "record") return this.matchRecord(shape, target, path);
    if (shape.kind === "list" && target.kind === "list") {
      const item = this.match(shape.of, target.of, `${path}[]`);
      return Array.isArray(item) ? item : { write: target.around(item.write) as Write };
    }
    if (shape.kind === "map" && target.kind === "map") {
      const key = this.match({ kind: "text" }, target.key, `${path}.key`);
      const value = this.match(shape.of, target.of, `${path}.value`);
      if (Array.isArray(key)) return key;
      return Array.isArray(value) ? value : { write: target.around(key.write, value.write) as Write };
    }
    if (shape.kind === "map" && target.kind === "list" && isPair(target.of)) {
      const pair = this.match({ kind: "record", fields: { key: { kind: "text" }, value: shape.of } }, target.of, path);
      if (Array.isArray(pair)) return pair;
      const write: Write<[string, unknown]> = (out, [key, value]) => pair.write(out, { key, value });
      return { write: target.around(write as Write) as Write };
    }
    return rankOf(shape, target) >= 0
      ? this.matchScalar(shape, target as Target & ScalarTarget, path)
      : [mismatch(shape, target, path)];
  }

  private matchScalar(shape: Shape, target: Target & ScalarTarget, path: string): Match {
    if (shape.kind === "oneOf" && target.kind === "enum") {
      const indexOf = symbolIndex(target.symbols, target.prefix);
      if (shape.values.every((value) => indexOf(value) === undefined))
        return [`the field ${path} (${target.label}) has none of the symbols ${shape.values.join(", ")}`];
    }
    if (TAKEN_BY[shape.kind]?.[0] === "time" && target.kind === "integer" && target.bits < 64)
      return [mismatch(shape, target, path)];
    const write = scalarWriter(shape, target);
    return {
      write: (out, value) => {
        try {
          write(out, value);
        } catch (error) {
          throw error instanceof ValueMisfit ? this.misfit(path, target, error.reason) : error;
        }
      },
    };
  }

  private matchRecord(shape: RecordShape, target: RecordTarget, path: string): Match {
    const theirs = target.fields();
    const sources = sourcesOf(theirs, path === "" ? this.topFields(shape, theirs) : flatFields(shape));
    const problems: string[] = [];
    const writes = theirs.map((field, index): Write | undefined => {
      const [source, inner] = [sources[index], path ? `${path}.${field.name}` : field.name];
      if (!source) {
        const write = field.whenLacking();
        if (!write) problems.push(`the field ${inner} has no default, and the output has no such field`);
        return write;
      }
      const match = this.match(source.shape, field.type, inner);
      if (Array.isArray(match)) return void problems.push(...match);
      return (out, record) => match.write(out, valueAt(record, source.path));
    });
    const used = sources.filter((source) => source !== undefined);
    if (used.length === 0 && theirs.length > 0 && Object.keys(shape.fields).length > 0) {
      const names = theirs.map(({ name }) => name).join(", ");
      problems.push(`the output has none of the fields ${path ? `of ${path}` : "of the schema"}, which are ${names}`);
    }
    if (problems.length > 0) return problems;
    return {
      write: target.around((out, record) => {
        for (const write of writes as Write[]) write(out, record);
      }),
      isEmpty: (record) => used.every(({ path }) => isNull(valueAt(record, path))),
    };
  }

  /** The fields of the `flatten` record stand beside the outer ones, unless the schema has that record too. */
  private topFields(shape: RecordShape, theirs: readonly TargetField[]): FlatField[] {
    const flat = flatFields(shape, this.flatten);
    const hasIt = (fields: readonly { readonly name: string }[]): boolean =>
      fields.some(({ name }) => name === this.flatten);
    return hasIt(theirs) && !hasIt(flat) ? flatFields(shape) : flat;
  }

  private misfit(path: string, { label }: Target, what: string): Misfit {
    return new Misfit(`the field ${path} (${label}) of the subject ${this.subject} cannot hold ${what}`);
  }
}

/** Ours for each of theirs: by its name, else by an alias, else with `snake_case` taken for `camelCase`. */
function sourcesOf(theirs: readonly TargetField[], ours: readonly FlatField[]): (FlatField | undefined)[] {
  const named = (name: string): FlatField | undefined =>
    ours.find((field) => field.name === name) ?? ours.find((field) => plainName(field.name) === name);
  const exact = theirs.map(({ name }) => named(name));
  const free = ours.filter((field) => !exact.includes(field));
  return theirs.map(
    ({ name, aliases }, index) =>
      exact[index] ??
      aliases.map(named).find((field) => field && free.includes(field)) ??
      free.find((field) => camelCase(field.name) === camelCase(name)),
  );
}

function rankOf(shape: Shape, target: Target): number {
  return TAKEN_BY[shape.kind]?.indexOf(target.kind as ScalarTarget["kind"]) ?? -1;
}

/** The likeliest first, also so that its problems are those that are told. */
function inOrderFor(shape: Shape, branches: readonly Target[]): Target[] {
  const rank = (branch: Target): number => (branch.kind === shape.kind ? 0 : rankOf(shape, branch) + 1 || 99);
  return branches.toSorted((a, b) => rank(a) - rank(b));
}

function isPair(target: Target): boolean {
  const names = target.kind === "record" ? target.fields().map(({ name }) => name) : [];
  return names.includes("key") && names.includes("value");
}

function mismatch(shape: Shape, { label }: Target, path: string): string {
  return `${path ? `the field ${path}` : "the record"} is ${label} there, and ${shape.kind} in the output`;
}

/** As in JSON, an optional double that is not finite is null. */
function isNull(value: unknown): boolean {
  return value === null || value === undefined || (typeof value === "number" && !Number.isFinite(value));
}

function valueAt(record: unknown, path: readonly string[]): unknown {
  let value = record;
  for (const name of path) value = (value as Record<string, unknown> | null | undefined)?.[name];
  return value;
}
