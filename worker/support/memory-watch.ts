import { constants, type NodeGCPerformanceDetail, PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, getHeapStatistics } from "node:v8";
import type { JobSpec } from "../../api/manifest/spec.js";

/** Low, because the next full collection may come only halfway from here to the limit. */
const HEAP_WARNING = 0.6;
const RESIDENT_WARNING = 0.85;
/** So that the warning does not come and go. */
const MARGIN = 0.1;
/** The part of the heap's limit that is kept for young objects, where state does not stay. */
const YOUNG_BYTES = 48 * 2 ** 20;

/** Tells when memory is about to run out. It looks after each full collection, when the heap holds no garbage. */
export class MemoryWatch {
  /** The share in use of the heap or of the container's memory, whichever is higher. */
  fullness = 0;
  warning: string | undefined;
  private readonly observer = new PerformanceObserver((list) => {
    const kinds = list.getEntries().map((entry) => (entry as { detail?: NodeGCPerformanceDetail }).detail?.kind);
    if (kinds.includes(constants.NODE_PERFORMANCE_GC_MAJOR)) this.look();
  });

  constructor(
    private readonly spec: JobSpec,
    private readonly warn: (message: string) => void,
  ) {
    this.observer.observe({ entryTypes: ["gc"] });
  }

  close(): void {
    this.observer.disconnect();
  }

  private look(): void {
    const heapLimit = getHeapStatistics().heap_size_limit - YOUNG_BYTES;
    const old = getHeapSpaceStatistics().filter((space) => !space.space_name.startsWith("new_"));
    const heap = old.reduce((sum, space) => sum + space.space_used_size, 0) / heapLimit;
    const limit = process.constrainedMemory() || Number.POSITIVE_INFINITY;
    const resident = process.memoryUsage.rss() / limit;
    this.fullness = Math.max(heap, resident);
    const excess = Math.max(heap - HEAP_WARNING, resident - RESIDENT_WARNING);
    if (excess < -MARGIN) this.warning = undefined;
    if (excess < 0 || this.warning) return;
    const what =
      heap >= HEAP_WARNING
        ? `${100 * HEAP_WARNING}% of the heap of ${mebibytes(heapLimit)}`
        : `${100 * RESIDENT_WARNING}% of the limit of ${mebibytes(limit)}`;
    const remedy = this.spec.state?.backend === "disk" ? "Lower spec.state.cache" : "Set spec.state.backend: disk";
    this.warning = `memory is running out: over ${what} is in use. ${remedy}, raise the memory limit, or add workers`;
    this.warn(this.warning);
  }
}

function mebibytes(bytes: number): string {
  return `${Math.round(bytes / 2 ** 20)} MiB`;
}
