import type { PipelineSpec } from "../api/spec.js";
import type { Graph } from "./sdk/graph.js";

/** Each is loaded only if a manifest names it. */
export async function builtInGraph(spec: PipelineSpec): Promise<Graph> {
  if (spec.orderBook) return (await import("./pipelines/order-book/index.js")).orderBook(spec.orderBook);
  throw new Error(`${spec.kind} is no built-in pipeline`);
}
