import { Decimal } from "../worker/sdk/decimal.js";
import type { Shape } from "../worker/sdk/fields.js";

const NOW = Date.now();

/** A value of that shape, with or without what is optional. */
export function sample(shape: Shape, present: boolean): unknown {
  switch (shape.kind) {
    case "record":
      return Object.fromEntries(Object.entries(shape.fields).map(([name, of]) => [name, sample(of, present)]));
    case "optional":
      return present ? sample(shape.of, present) : null;
    case "list":
      return [sample(shape.of, present)];
    case "map":
      return [["1", sample(shape.of, present)]];
    case "oneOf":
      return shape.values[0];
    default: {
      const others = { decimal: Decimal.of(1.5), instant: { ms: NOW, nanos: 1 }, text: "a", json: "{}", boolean: true };
      return others[shape.kind as keyof typeof others] ?? NOW + Number(present);
    }
  }
}
