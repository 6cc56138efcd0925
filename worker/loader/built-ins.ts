import type { PipelineSpec } from "../../api/manifest/spec.js";
import type { Graph } from "../sdk/graph.js";

/** Each is loaded only if a manifest names it. */
export async function builtInGraph(spec: PipelineSpec): Promise<Graph> {
  if (spec.orderBook) return (await import("../pipelines/order-book/index.js")).orderBook(spec.orderBook);
  if (spec.pairing) return (await import("../pipelines/pairing/index.js")).pairing(spec.pairing);
  if (spec.doors) return (await import("../pipelines/doors/index.js")).doors(spec.doors);
  if (spec.carts) return (await import("../pipelines/carts/index.js")).carts(spec.carts);
  if (spec.ticker) return (await import("../pipelines/ticker/index.js")).ticker(spec.ticker);
  if (spec.ta) return (await import("../pipelines/ta/index.js")).ta(spec.ta);
  if (spec.feed) return (await import("../pipelines/feed/index.js")).feed(spec.feed);
  throw new Error(`${spec.kind} is no built-in pipeline`);
}
