import type { V1Status } from "@kubernetes/client-node";
import type { Logger } from "pino";
import { ApiError, hasCode, type KubeClient } from "../../api/kubernetes/client.js";
import type { Metadata } from "../../api/kubernetes/resources.js";
import { type Backoff, backoff } from "../../api/support/backoff.js";
import { within } from "../../api/support/deadline.js";
import { pause } from "../timing.js";

const PAGE_SIZE = 50;
const RETRY: Backoff = { initialDelay: 250, maxDelay: 10_000, jitter: 0.25 };

interface Resource {
  metadata: Metadata;
}

interface Page<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

type WatchEvent<T> =
  { type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK"; object: T } | { type: "ERROR"; object: V1Status };

export interface InformerOptions<T> {
  path: string;
  labelSelector?: string;
  /** The job that an object belongs to, as `namespace/name`. */
  ownerOf: (object: T) => string;
  /** What to keep of an object. */
  trim: (object: T) => T;
  onChange: (owner: string) => void;
  /** The server is asked to end each watch after about this long. One that outlasts it by a quarter is dead. */
  watchSeconds?: number;
}

function versionOf({ metadata }: Resource): bigint {
  return BigInt(metadata.resourceVersion);
}

/** A cache of one kind of object, grouped by job, that a watch keeps up to date. */
export class Informer<T extends Resource> {
  private readonly groups = new Map<string, Map<string, T>>();
  private readonly owners = new Map<string, string>();
  /** Every change up to this version has been applied. */
  private position = 0n;

  constructor(
    private readonly client: Pick<KubeClient, "request" | "stream">,
    private readonly log: Logger,
    private readonly options: InformerOptions<T>,
  ) {}

  of(owner: string): T[] {
    return [...(this.groups.get(owner)?.values() ?? [])];
  }

  all(): T[] {
    return [...this.groups.values()].flatMap((group) => [...group.values()]);
  }

  /** Takes the answer to a write, so that the next decision is not made on what was there before. */
  remember(object: T): void {
    // A deletion that another one overtook is answered without a version. The watch reports that the object is gone.
    if (object.metadata.resourceVersion && versionOf(object) > this.position) this.put(object);
  }

  /** Resolves once the cache is full. It is kept so until the signal fires. */
  start(signal: AbortSignal): Promise<void> {
    return new Promise((filled) => void this.run(signal, filled).then(filled));
  }

  private async run(signal: AbortSignal, filled: () => void): Promise<void> {
    let listed = false;
    let failures = 0;
    while (!signal.aborted) {
      const began = Date.now();
      try {
        if (!listed) await this.list();
        listed = true;
        filled();
        await this.watch(signal);
      } catch (error) {
        // 410: the position is too old. 504: it is too new, as after a restore of etcd.
        if (hasCode(error, 410, 504)) listed = false;
        if (!signal.aborted) this.log.warn({ path: this.options.path, reason: String(error) }, "a watch broke");
      }
      failures = Date.now() - began > 5000 ? 0 : failures + 1;
      if (failures > 0) await pause(backoff(failures, RETRY), signal);
    }
  }

  private url(parameters: Record<string, string>): string {
    const { path, labelSelector } = this.options;
    return `${path}?${new URLSearchParams({ ...parameters, ...(labelSelector && { labelSelector }) })}`;
  }

  private async list(): Promise<void> {
    const found = new Map<string, T>();
    let page: Page<T> | undefined;
    do {
      const url = this.url({ limit: String(PAGE_SIZE), continue: page?.metadata.continue ?? "" });
      page = await this.client.request<Page<T>>("GET", url);
      for (const item of page.items) found.set(item.metadata.uid, this.options.trim(item));
    } while (page.metadata.continue);
    const position = BigInt(page.metadata.resourceVersion);
    const wentBack = position < this.position;
    for (const object of this.all()) {
      if (wentBack || (!found.has(object.metadata.uid) && versionOf(object) <= position)) this.remove(object);
    }
    for (const object of found.values()) this.put(object);
    this.position = position;
  }

  private watch(parent: AbortSignal): Promise<void> {
    const seconds = Math.ceil((this.options.watchSeconds ?? 40) * (0.75 + Math.random() / 2));
    const url = this.url({
      watch: "true",
      allowWatchBookmarks: "true",
      resourceVersion: String(this.position),
      timeoutSeconds: String(seconds),
    });
    return within(seconds * 1250, parent, async (signal) => {
      for await (const event of this.client.stream<WatchEvent<T>>(url, signal)) {
        if (event.type === "ERROR") throw new ApiError(event.object);
        if (event.type === "DELETED") this.remove(event.object);
        else if (event.type !== "BOOKMARK") this.put(event.object);
        this.position = versionOf(event.object);
      }
    });
  }

  private put(object: T): void {
    const { uid } = object.metadata;
    const owner = this.options.ownerOf(object);
    const known = this.groups.get(owner)?.get(uid);
    if (known && versionOf(known) >= versionOf(object)) return;
    if (!known) this.remove(object);
    this.groups.set(owner, (this.groups.get(owner) ?? new Map()).set(uid, this.options.trim(object)));
    this.owners.set(uid, owner);
    this.options.onChange(owner);
  }

  private remove({ metadata: { uid } }: T): void {
    const owner = this.owners.get(uid);
    if (owner === undefined) return;
    this.owners.delete(uid);
    this.groups.get(owner)?.delete(uid);
    if (this.groups.get(owner)?.size === 0) this.groups.delete(owner);
    this.options.onChange(owner);
  }
}
