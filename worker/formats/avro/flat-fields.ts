import type { RecordShape, Shape } from "../../sdk/fields.js";

export interface FlatField {
  readonly name: string;
  /** Where the value is in the declared record. */
  readonly path: readonly string[];
  readonly shape: Shape;
}

/** A record's fields, with those of the record `flatten` in its place. If that is optional, so are they. */
export function flatFields(type: RecordShape, flatten?: string): FlatField[] {
  return Object.entries(type.fields).flatMap(([name, shape]) => {
    const inner = withoutOptional(shape);
    if (name !== flatten || inner.kind !== "record") return [{ name, path: [name], shape }];
    return Object.entries(inner.fields).map(
      ([innerName, of]): FlatField => ({
        name: innerName,
        path: [name, innerName],
        shape: inner === shape ? of : { kind: "optional", of },
      }),
    );
  });
}

export function withoutOptional(shape: Shape): Shape {
  return shape.kind === "optional" ? withoutOptional(shape.of) : shape;
}
