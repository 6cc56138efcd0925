import * as z from "zod/mini";

/** JSON Schema keywords that the CRD generator lays over what zod derives. */
export type Keywords = Record<string, unknown>;

export const keywords = z.registry<Keywords>();

export function annotate<T extends z.ZodMiniType>(schema: T, added: Keywords): T {
  const copy = schema.clone();
  keywords.add(copy as z.ZodMiniType, { ...keywords.get(schema as z.ZodMiniType), ...added });
  return copy;
}

export function required<T extends z.ZodMiniType>(schema: T, description: string): T {
  return annotate(schema, { description });
}

export function optional<T extends z.ZodMiniType>(schema: T, description: string): z.ZodMiniOptional<T> {
  return annotate(z.optional(schema), { description });
}

/** The default is given as a manifest would write it, and is parsed like one. */
export function defaulted<T extends z.ZodMiniType>(
  schema: T,
  value: z.input<T>,
  description: string,
): z.ZodMiniPrefault<T> {
  return annotate(z.prefault(schema, value), { description });
}

/** An object that refuses unknown fields. That issue's message lists the valid names, for `describeIssue`. */
export function fields<Shape extends z.core.$ZodLooseShape>(shape: Shape): z.ZodMiniObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) => (issue.code === "unrecognized_keys" ? Object.keys(shape).join(" ") : undefined),
  });
}

export function list<T extends z.ZodMiniType>(item: T, min: number, max: number): z.ZodMiniArray<T> {
  return z.array(item).check(z.minLength(min), z.maxLength(max));
}

export function map<T extends z.ZodMiniType>(value: T, max: number): z.ZodMiniRecord<z.ZodMiniString<string>, T> {
  const bounded = z
    .record(z.string(), value)
    .check(z.refine((entries) => Object.keys(entries).length <= max, `expected at most ${max} entries`));
  return annotate(bounded, { maxProperties: max });
}

/** A `map` whose names are data. zod drops the name `__proto__`, so that passes through it under another. */
export function mapOfAnyNames<T extends z.ZodMiniType>(
  value: T,
  max: number,
): z.ZodMiniType<Record<string, z.output<T>>, Record<string, unknown>> {
  const renaming = <Entries>(from: RegExp, to: string): z.ZodMiniTransform<Entries, Entries> =>
    z.transform((entries: Entries) =>
      typeof entries === "object" && entries !== null && !Array.isArray(entries)
        ? (Object.fromEntries(Object.entries(entries).map(([name, item]) => [name.replace(from, to), item])) as Entries)
        : entries,
    );
  const entries = map(value, max) as z.ZodMiniType<Record<string, z.output<T>>, Record<string, unknown>>;
  const checked = z.pipe(renaming<Record<string, unknown>>(/^(__proto__+)$/, "$1_"), entries);
  return z.pipe(checked, renaming<Record<string, z.output<T>>>(/^(__proto__+)_$/, "$1"));
}

/** A list in which no two items have the same `key`. */
export function listBy<T extends z.ZodMiniType>(key: string, item: T, min: number, max: number): z.ZodMiniArray<T> {
  const unique = list(item, min, max).check(
    z.superRefine((items, context) => {
      const seen = new Set<unknown>();
      items.forEach((entry, index) => {
        const value = (entry as Record<string, unknown>)[key];
        if (seen.has(value)) {
          context.addIssue({ code: "custom", path: [index, key], message: `${JSON.stringify(value)} is used twice` });
        }
        seen.add(value);
      });
    }),
  );
  return annotate(unique, { "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": [key] });
}

/** A rule over several fields, stated once for the CLI (`holds`) and once for the API server (`cel`). */
export interface Rule<Value> {
  field?: string;
  message: string;
  holds: (value: Value) => boolean;
  cel?: string;
}

export function withRules<T extends z.ZodMiniType>(schema: T, ...rules: Rule<z.output<T>>[]): T {
  const checked = schema.check(
    z.superRefine((value: z.output<T>, context) => {
      if (context.issues.length > 0) return;
      for (const { holds, field, message } of rules) {
        if (!holds(value)) context.addIssue({ code: "custom", path: field ? field.split(".") : [], message });
      }
    }),
  );
  const validations = rules
    .filter((rule) => rule.cel !== undefined)
    .map(({ cel, message, field }) => ({ rule: cel, message, ...(field && { fieldPath: `.${field}` }) }));
  const inherited = keywords.get(schema as z.ZodMiniType);
  return annotate(checked, {
    ...inherited,
    ...(validations.length > 0 && { "x-kubernetes-validations": validations }),
  });
}
