import type { FieldPath } from "../../../api/protocol/watch.js";
import type { Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";

/** Where an output's JSON has times that are written as numbers. */
export function timePaths({ type, kafkaFields }: Output<unknown>): FieldPath[] {
  return [type, kafkaFields].flatMap((shape) => (shape ? within(shape, []) : []));
}

function within(shape: Shape, path: FieldPath): FieldPath[] {
  switch (shape.kind) {
    case "time":
      return [path];
    case "optional":
      return within(shape.of, path);
    case "list":
    case "map":
      return within(shape.of, [...path, null]);
    case "record":
      return Object.entries(shape.fields).flatMap(([name, field]) => within(field, [...path, field.kafka ?? name]));
    default:
      return [];
  }
}
