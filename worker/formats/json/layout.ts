import type { RecordShape, Shape } from "../../sdk/fields.js";
import { KafkaLabel } from "../../sdk/kafka-fields.js";
import { type Json, jsonOf } from "./document.js";
import type { InputFit } from "./fit.js";
import { type Translate, translator } from "./value-codes.js";

/** The task fills these in where a record lacks them. */
const KNOWN_TO_THE_TASK: readonly unknown[] = [KafkaLabel.partition, KafkaLabel.offset, KafkaLabel.value];

/** A declared field as one input has it. */
export interface Member {
  readonly name: string;
  readonly path: string;
  /** What it may be called in the input, the preferred name first. */
  readonly labels: readonly string[];
  /** What `rename` gives for it: a name that may be a path, or several whose values are joined. */
  readonly sources: readonly string[];
  readonly translate: Translate | undefined;
  /** Without the `optional` around it. */
  readonly shape: Shape;
  readonly optional: boolean;
  readonly fallback: Json | undefined;
}

export function membersOf(type: RecordShape, fit: InputFit, parentPath: string): Member[] {
  const pathOf = (name: string): string => (parentPath ? `${parentPath}.${name}` : name);
  const taken = Object.keys(type.fields).flatMap((name) => own(fit.rename, pathOf(name)) ?? []);
  return Object.entries(type.fields).map(([name, declared]) => {
    const path = pathOf(name);
    const sources = [own(fit.rename, path) ?? []].flat();
    const codes = own(fit.values, path);
    const { kafka } = declared;
    const fallback = own(fit.defaults, path) ?? (kafka === KafkaLabel.headers ? [] : undefined);
    const optional = declared.kind === "optional" || KNOWN_TO_THE_TASK.includes(kafka);
    // With `contractId: id`, their `id` is the contract's, and must not be read as the order's optional `id` too.
    const usual = [name, ...(own(type.aliases, name) ?? [])].filter((label) => !(optional && taken.includes(label)));
    return {
      name,
      path,
      labels: sources.length > 0 ? [sources.join(" + ")] : kafka !== undefined ? [kafka] : usual,
      sources,
      translate: codes && translator(codes),
      shape: declared.kind === "optional" ? declared.of : declared,
      optional,
      fallback: fallback === undefined || fallback === null ? undefined : jsonOf(fallback),
    };
  });
}

/** The path of every field in `shape`, at any depth. */
export function pathsOf(shape: Shape, parentPath = ""): string[] {
  if ("of" in shape) return pathsOf(shape.of, parentPath);
  if (shape.kind !== "record") return [];
  return membersOf(shape, {}, parentPath).flatMap((member) => [member.path, ...pathsOf(member.shape, member.path)]);
}

/** The fit for a record of only these of its fields. */
export function fitOfFields(fit: InputFit, fields: readonly string[]): InputFit {
  const only = <V>(all: Readonly<Record<string, V>> = {}): Record<string, V> =>
    Object.fromEntries(Object.entries(all).filter(([path]) => fields.includes(path.split(".")[0])));
  return { ...fit, rename: only(fit.rename), defaults: only(fit.defaults), values: only(fit.values) };
}

function own<T>(table: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return table && Object.hasOwn(table, name) ? table[name] : undefined;
}
