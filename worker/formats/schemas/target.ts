import type { Decimal, Int64 } from "../../sdk/decimal.js";
import type { Instant } from "../../sdk/fields.js";
import type { ByteWriter } from "./byte-writer.js";

export type Write<T = unknown> = (out: ByteWriter, value: T) => void;

/**
 * A type in somebody's schema: what it holds, and how its format writes that. A scalar's `write` may throw a `Misfit`.
 */
export type Target = { readonly label: string } & (ScalarTarget | CompoundTarget | { readonly kind: "other" });

export type ScalarTarget =
  | { readonly kind: "string"; readonly write: Write<string> }
  | { readonly kind: "boolean"; readonly write: Write<boolean> }
  | { readonly kind: "double" | "float"; readonly write: Write<number> }
  | { readonly kind: "integer"; readonly bits: 32 | 64; readonly unsigned?: boolean; readonly write: Write<Int64> }
  | { readonly kind: "decimal"; readonly write: Write<Decimal> }
  | { readonly kind: "time"; readonly write: Write<Instant> }
  /** `write` takes the symbol's index. A symbol may begin with `prefix`, which our values lack. */
  | {
      readonly kind: "enum";
      readonly symbols: readonly string[];
      readonly prefix?: string;
      readonly write: Write<number>;
    };

type CompoundTarget =
  /** The first of `branches` that holds a value takes it. */
  | { readonly kind: "choice"; readonly branches: readonly Target[]; readonly writeNull?: Write<null> }
  | { readonly kind: "list"; readonly of: Target; around(item: Write): Write<readonly unknown[]> }
  | {
      readonly kind: "map";
      readonly key: Target;
      readonly of: Target;
      around(key: Write, value: Write): Write<readonly (readonly [string, unknown])[]>;
    }
  | RecordTarget;

export interface RecordTarget {
  readonly kind: "record";
  /** A function, since a record may hold itself. */
  fields(): readonly TargetField[];
  around(fields: Write): Write;
}

export interface TargetField {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: Target;
  /** What is written if we have no such field. Undefined if the field must be given. */
  whenLacking(): Write | undefined;
}

/** The same type, with `wrap` around the writing of each value. */
export function wrapped(target: Target, wrap: (write: Write) => Write): Target {
  if ("write" in target) return { ...target, write: wrap(target.write as Write) };
  if (!("around" in target)) return target;
  return { ...target, around: (first: Write, second?: Write) => wrap(target.around(first, second as Write) as Write) };
}
