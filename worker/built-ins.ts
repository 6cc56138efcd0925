import type { PipelineSpec } from "../api/spec.js";
import type { Graph } from "./sdk/graph.js";

/** Each is loaded only if a manifest names it. */
export async function builtInGraph(spec: PipelineSpec): Promise<Graph> {
  if (spec.orderBook) return (await import("./pipelines/order-book/index.js")).orderBook(spec.orderBook);
  if (spec.pairing) return (await import("./pipelines/pairing/index.js")).pairing(spec.pairing);
  if (spec.doors) return (await import("./pipelines/doors/index.js")).doors(spec.doors);
  if (spec.carts) return (await import("./pipelines/carts/index.js")).carts(spec.carts);
  throw new Error(`${spec.kind} is no built-in pipeline`);
}
