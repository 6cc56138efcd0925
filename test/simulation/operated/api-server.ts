import { randomUUID } from "node:crypto";
import { ApiError, type KubeClient } from "../../../api/kubernetes/client.js";
import type { Metadata } from "../../../api/kubernetes/resources.js";
import { type SimulatedProcess, SimulatedServer } from "../network.js";

const NAMESPACE = "default";

type Plural = "streamjobs" | "savepoints" | "pods" | "events";

/** A stored object is never changed: each write stores a new one. */
export interface Resource {
  readonly metadata: Metadata & { ownerReferences?: { uid: string }[] };
  readonly spec?: any;
  readonly status?: any;
}

export interface Change {
  readonly plural: Plural;
  readonly type: "ADDED" | "MODIFIED" | "DELETED";
  readonly object: any;
}

/**
 * A simulation of the Kubernetes API server for one namespace: resource versions, generations, the status subresource,
 * finalizers, the graceful deletion of pods, and watches.
 */
export class SimulatedApiServer extends SimulatedServer {
  /** Each hears of a change at once, as no real watcher does. */
  readonly listeners = new Set<(change: Change) => void>();
  /** The change at index `n` has the resource version `n + 1`. */
  private readonly changes: Change[] = [];
  private readonly objects = new Map<string, Resource>();

  constructor() {
    super("ApiServer");
  }

  get<T = Resource>(plural: Plural, name: string): T | undefined {
    return this.objects.get(`${plural}/${name}`) as T | undefined;
  }

  list<T = Resource>(plural: Plural): T[] {
    return [...this.objects].flatMap(([key, object]) => (key.startsWith(`${plural}/`) ? [object as T] : []));
  }

  create(plural: Plural, { status: _, ...object }: any): Resource {
    const { name } = object.metadata;
    if (this.get(plural, name)) throw new ApiError({ code: 409, message: `${name} already exists` });
    const own = { namespace: NAMESPACE, uid: randomUUID(), generation: 1, creationTimestamp: timestamp() };
    return this.publish(plural, "ADDED", { ...object, metadata: { ...object.metadata, ...own } });
  }

  /** Replaces the spec, the status or fields of the metadata. A `resourceVersion` or `uid` is a precondition. */
  update(plural: Plural, name: string, { metadata = {}, ...parts }: any): Resource {
    const before = this.find(plural, name, metadata);
    const specChanged = parts.spec && JSON.stringify(parts.spec) !== JSON.stringify(before.spec);
    const generation = before.metadata.generation! + Number(Boolean(specChanged));
    const after = { ...before, ...parts, metadata: { ...before.metadata, generation, ...metadata } };
    const released = plural !== "pods" && after.metadata.deletionTimestamp && !after.metadata.finalizers?.length;
    return this.publish(plural, released ? "DELETED" : "MODIFIED", after);
  }

  /** A pod stays until its kubelet removes it, and anything else until its finalizers are gone. */
  delete(plural: Plural, name: string, preconditions = {}): Resource {
    const object = this.find(plural, name, preconditions);
    if (object.metadata.deletionTimestamp) return object;
    const generation = object.metadata.generation! + 1;
    return this.update(plural, name, { metadata: { deletionTimestamp: timestamp(), generation } });
  }

  /** Takes the object away at once, if it is still there. */
  remove(plural: Plural, { name, uid }: Metadata): void {
    const object = this.get(plural, name);
    if (object?.metadata.uid === uid) this.publish(plural, "DELETED", object);
  }

  /** One process's client, whose calls suffer the network's faults. */
  open(process: SimulatedProcess): Pick<KubeClient, "request" | "stream"> {
    return {
      request: (method, path, body) => {
        const [plural, name, subresource] = partsOf(path);
        const sent = body && JSON.parse(JSON.stringify(body));
        const point = [method, plural, subresource].filter(Boolean).join(" ");
        return process.call(this, point, () => this.answer(method, plural, name, sent));
      },
      stream: (path, signal) => this.watch(process, path, signal),
    };
  }

  private answer(method: string, plural: Plural, name: string, body: any): any {
    if (method === "GET") return { items: this.list(plural), metadata: { resourceVersion: `${this.changes.length}` } };
    if (method === "POST") return plural === "events" ? this.publish(plural, "ADDED", body) : this.create(plural, body);
    if (method === "DELETE") return this.delete(plural, name, body.preconditions);
    if (method === "PUT") return this.update(plural, name, { metadata: body.metadata, status: body.status });
    if (plural !== "pods") return this.update(plural, name, body);
    const merged = Object.entries({ ...this.find(plural, name, {}).metadata.labels, ...body.metadata.labels });
    const labels = Object.fromEntries(merged.filter(([, value]) => value !== null));
    return this.update(plural, name, { metadata: { ...body.metadata, labels } });
  }

  private async *watch(process: SimulatedProcess, path: string, signal: AbortSignal): AsyncGenerator<any> {
    const [plural] = partsOf(path);
    let position = Number(/resourceVersion=(\d+)/.exec(path)![1]);
    let wake: (() => void) | undefined;
    const wakeSoon = (change?: Change) => {
      if (!wake || (change?.plural ?? plural) !== plural) return;
      process.soon(wake, process.latency(this));
      wake = undefined;
    };
    this.listeners.add(wakeSoon);
    signal.addEventListener("abort", () => wakeSoon());
    try {
      while (!signal.aborted) {
        if (this.away) throw new ApiError({ message: "the watch broke" });
        const change = this.changes[position];
        if (!change) {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
          continue;
        }
        position++;
        if (change.plural === plural) yield change;
      }
    } finally {
      this.listeners.delete(wakeSoon);
    }
  }

  private find(plural: Plural, name: string, { uid, resourceVersion }: Partial<Metadata>): Resource {
    const object = this.get(plural, name);
    if (!object) throw new ApiError({ code: 404, message: `${name} is not found` });
    const { metadata } = object;
    if (
      (uid ?? metadata.uid) !== metadata.uid ||
      (resourceVersion ?? metadata.resourceVersion) !== metadata.resourceVersion
    )
      throw new ApiError({ code: 409, message: `${name} has been modified` });
    return object;
  }

  private publish(plural: Plural, type: Change["type"], from: Resource): Resource {
    const object = { ...from, metadata: { ...from.metadata, resourceVersion: `${this.changes.length + 1}` } };
    const key = `${plural}/${object.metadata.name}`;
    if (type === "DELETED") this.objects.delete(key);
    else this.objects.set(key, object);
    const change = { plural, type, object };
    this.changes.push(change);
    for (const listener of this.listeners) listener(change);
    return object;
  }
}

function partsOf(path: string): [plural: Plural, name: string, subresource: string] {
  return /\/v1(?:\/namespaces\/[^/]+)?\/([^?]+)/.exec(path)![1].split("/") as [Plural, string, string];
}

/** Kubernetes keeps whole seconds. */
function timestamp(): string {
  return new Date(Date.now()).toISOString().replace(/\.\d+Z/, "Z");
}
