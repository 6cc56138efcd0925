import { Decimal } from "../../sdk/decimal.js";
import type { StageDefinition } from "../../sdk/graph.js";
import { Sampler } from "../../sdk/sampler.js";
import type { Key } from "../../sdk/scope.js";
import { encodeValue } from "../state/codec.js";

/** What `start` gives to every key, as it was before any handler had it. */
type Shared = readonly { readonly value: object; readonly bytes: Buffer }[];

/** A process's tasks share a stage's code, and so what its `start` returns. */
const sharedByStage = new WeakMap<StageDefinition, Shared>();

/** Finds state that a restore would change, on first use and not only at a checkpoint, of which a file run has none. */
export class StateGuard {
  private readonly handlers = new Sampler();
  private readonly starts = new Sampler();

  constructor(private readonly stage: StageDefinition) {}

  start(key: Key): unknown {
    const state = this.stage.start(key);
    if (!this.starts.isDue()) return state;
    const shared = sharedByStage.get(this.stage);
    if (!shared) sharedByStage.set(this.stage, sharedBetween(state, this.stage.start(key)));
    else if (shared.some(({ value, bytes }) => !bytes.equals(encodeValue(value)))) {
      throw new TypeError(
        "start gives all keys the same object, and a handler has changed it. Make it anew each time, as in start: () => ({ items: [] })",
      );
    }
    return state;
  }

  /** Throws for what state cannot hold. */
  afterHandler(state: unknown): void {
    if (this.handlers.isDue()) encodeValue(state);
  }
}

function sharedBetween(a: unknown, b: unknown, seen = new Set<unknown>()): Shared {
  if (typeof a !== "object" || typeof b !== "object" || !a || !b || a instanceof Decimal || seen.has(a)) return [];
  seen.add(a);
  if (a === b) return [{ value: a, bytes: encodeValue(a) }];
  const [these, those] = [a, b].map((each) => (each instanceof Map ? [...each.values()] : Object.values(each)));
  return these.flatMap((each, index) => sharedBetween(each, those[index], seen));
}
