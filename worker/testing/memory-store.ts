import type { ObjectStore } from "../runtime/ports/object-store.js";

/** A stand-in for S3 that keeps its objects in memory. */
export class MemoryStore implements ObjectStore {
  /** Stores that share `objects` are folders of one bucket. `url` is this one's. */
  constructor(
    readonly url: string = "memory://test",
    readonly objects: Map<string, Buffer> = new Map(),
  ) {}

  async get(key: string): Promise<Buffer | undefined> {
    return this.objects.get(this.path(key));
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    this.objects.set(this.path(key), Buffer.from(bytes));
  }

  async putIfAbsent(key: string, bytes: Uint8Array): Promise<boolean> {
    const absent = !this.objects.has(this.path(key));
    if (absent) this.objects.set(this.path(key), Buffer.from(bytes));
    return absent;
  }

  async copy(from: string, to: string): Promise<void> {
    const bytes = this.objects.get(this.path(from));
    if (!bytes) throw new Error(`${this.path(from)} is missing`);
    this.objects.set(this.path(to), bytes);
  }

  async list(prefix: string): Promise<string[]> {
    const paths = [...this.objects.keys()].filter((path) => path.startsWith(this.path(prefix)));
    return paths.map((path) => path.slice(this.url.length + 1)).sort();
  }

  async delete(keys: readonly string[]): Promise<void> {
    for (const key of keys) this.objects.delete(this.path(key));
  }

  close(): void {}

  private path(key: string): string {
    return `${this.url}/${key}`;
  }
}
