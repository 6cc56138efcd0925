import type { PipelineSpec } from "../../../api/manifest/spec.js";
import type { Delivery } from "./arrival.js";

/** The records that the manifest's `skip` names, of all of a pipeline's inputs. The journal stores it as JSON. */
export type SkipList = readonly { readonly input: string; readonly partition: number; readonly offset: number }[];

/** The reason that `rejected` gives. */
export const SKIPPED = "it is listed under skip";

const offsetsOf = new WeakMap<SkipList, ReadonlySet<number>>();

/** Undefined if it would be empty, which is all that a task then has to test for each record. */
export function skipListOf(inputs: PipelineSpec["inputs"]): SkipList | undefined {
  const list = Object.entries(inputs).flatMap(([input, { skip = [] }]) => skip.map((at) => ({ input, ...at })));
  return list.length > 0 ? list : undefined;
}

export function isListed(list: SkipList, { source, partition, offset }: Delivery): boolean {
  let offsets = offsetsOf.get(list);
  if (!offsets) {
    offsets = new Set(list.map((each) => each.offset));
    offsetsOf.set(list, offsets);
  }
  if (!offsets.has(offset)) return false;
  return list.some((each) => each.offset === offset && each.partition === partition && each.input === source);
}
