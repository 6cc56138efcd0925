import type { RecordShape, Shape } from "../../sdk/fields.js";
import { type Json, parseDocument } from "./document.js";
import type { InputFit } from "./fit.js";

/** A declared field as one input has it. */
export interface Member {
  readonly name: string;
  readonly path: string;
  /** What it may be called in the input, the preferred name first. */
  readonly labels: readonly string[];
  /** Without the `optional` around it. */
  readonly shape: Shape;
  readonly optional: boolean;
  readonly fallback: Json | undefined;
}

export function membersOf(type: RecordShape, fit: InputFit, parentPath: string): Member[] {
  const pathOf = (name: string): string => (parentPath ? `${parentPath}.${name}` : name);
  const taken = Object.keys(type.fields).map((name) => own(fit.rename, pathOf(name)));
  return Object.entries(type.fields).map(([name, declared]) => {
    const path = pathOf(name);
    const renamed = own(fit.rename, path);
    const fallback = own(fit.defaults, path);
    const optional = declared.kind === "optional";
    // With `contractId: id`, their `id` is the contract's, and must not be read as the order's optional `id` too.
    const usual = [name, ...(own(type.aliases, name) ?? [])].filter((label) => !(optional && taken.includes(label)));
    return {
      name,
      path,
      labels: renamed === undefined ? usual : [renamed],
      shape: declared.kind === "optional" ? declared.of : declared,
      optional,
      fallback:
        fallback === undefined || fallback === null ? undefined : parseDocument(Buffer.from(JSON.stringify(fallback))),
    };
  });
}

/** The path of every field in `shape`, at any depth. */
export function pathsOf(shape: Shape, parentPath = ""): string[] {
  if ("of" in shape) return pathsOf(shape.of, parentPath);
  if (shape.kind !== "record") return [];
  return membersOf(shape, {}, parentPath).flatMap((member) => [member.path, ...pathsOf(member.shape, member.path)]);
}

function own<T>(table: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return table && Object.hasOwn(table, name) ? table[name] : undefined;
}
