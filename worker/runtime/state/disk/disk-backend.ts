import type { JobSpec } from "../../../../api/manifest/spec.js";
import type { OpenScratch, ScratchLimits } from "../../ports/scratch.js";
import { transferLimit } from "../../support/transfers.js";
import type { KeyedState, StateBackend } from "../keyed-state.js";
import { SegmentWriter } from "../segment.js";
import { type DiskResources, DiskState } from "./disk-state.js";
import { EntryCache } from "./entry-cache.js";

/** Undefined if the job keeps its state in memory. */
export function diskBackendOf({ state }: JobSpec, open: OpenScratch | undefined): DiskBackend | undefined {
  if (!open || state?.backend !== "disk") return undefined;
  return new DiskBackend(open, { cacheBytes: state.cache, diskBytes: state.diskLimit });
}

/** One store and one cache for all tasks of a worker. */
export class DiskBackend implements StateBackend {
  private readonly resources: DiskResources;

  /** Half of the cache holds decoded keys, and half the store's pages. */
  constructor(open: OpenScratch, { cacheBytes, diskBytes }: ScratchLimits) {
    this.resources = {
      scratch: open({ cacheBytes: cacheBytes / 2, diskBytes }),
      cache: new EntryCache(cacheBytes / 2),
      writer: new SegmentWriter(0),
      inTurn: transferLimit(),
    };
  }

  get diskBytes(): number {
    return this.resources.scratch.bytes;
  }

  keyedState(oneClock: boolean, owner = "a task"): KeyedState {
    return new DiskState(this.resources, oneClock, owner);
  }

  close(): void {
    this.resources.scratch.close();
  }
}
