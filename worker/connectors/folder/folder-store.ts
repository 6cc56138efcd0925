import { randomUUID } from "node:crypto";
import { link, mkdir, open, readdir, readFile, rename, rmdir, stat, unlink, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { unless } from "../../../api/support/lenient.js";
import { Fatal, messageOf, Unavailable } from "../../runtime/ports/errors.js";
import type { ObjectStore } from "../../runtime/ports/object-store.js";

const DRAFT_NAME = /^\.draft-[0-9a-f-]{36}$/;
/** A draft this old was left by a crash. A younger one may belong to another process that is still writing. */
const ABANDONED_AFTER_MS = 60 * 60_000;

/** Objects as files. Each is written whole under a draft name and synced before it gets its own name. */
export class FolderStore implements ObjectStore {
  readonly url: string;
  private readonly root: string;

  constructor(path: string) {
    this.root = resolve(path);
    this.url = this.root;
  }

  async get(key: string): Promise<Buffer | undefined> {
    const path = this.pathOf(key);
    return this.explained("read", () => unless(["ENOENT", "EISDIR"], readFile(path)));
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    await this.publish(key, bytes, async (draft, path) => {
      await rename(draft, path);
      return true;
    });
  }

  putIfAbsent(key: string, bytes: Uint8Array): Promise<boolean> {
    // Unlike a rename, a link refuses a name that is taken.
    return this.publish(key, bytes, async (draft, path) => {
      const linked = link(draft, path).then(() => true);
      return (await unless(["EEXIST"], linked)) ?? false;
    });
  }

  async copy(from: string, to: string): Promise<void> {
    const bytes = await this.get(from);
    if (!bytes) throw new Fatal(`cannot copy ${this.url}/${from}: there is no such object`);
    await this.put(to, bytes);
  }

  async list(prefix: string): Promise<string[]> {
    const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
    if (folder) this.pathOf(folder.slice(0, -1));
    return (await this.explained("list", () => this.keysIn(folder, prefix))).sort();
  }

  async delete(keys: readonly string[]): Promise<void> {
    const paths = keys.map((key) => this.pathOf(key));
    await this.explained("delete from", async () => {
      for (const path of paths) await unless(["ENOENT", "EISDIR"], unlink(path));
      for (const folder of new Set(paths.map(dirname))) await this.removeIfEmpty(folder);
    });
  }

  close(): void {}

  private async publish(
    key: string,
    bytes: Uint8Array,
    giveName: (draft: string, path: string) => Promise<boolean>,
  ): Promise<boolean> {
    const path = this.pathOf(key);
    const draft = join(dirname(path), `.draft-${randomUUID()}`);
    return this.explained("write to", async () => {
      try {
        const firstMade = await writeWithFolders(draft, bytes);
        const named = await giveName(draft, path);
        // Every level, because a concurrent put may have made a folder and not yet synced its parent.
        const top = firstMade && firstMade.length <= this.root.length ? dirname(firstMade) : this.root;
        await syncFolders(dirname(path), top);
        return named;
      } finally {
        await unlink(draft).catch(() => {});
      }
    });
  }

  private async keysIn(folder: string, prefix: string): Promise<string[]> {
    // Below the root, a file in a folder's place only means that no key starts so.
    const absent = folder ? ["ENOENT", "ENOTDIR"] : ["ENOENT"];
    const entries = await unless(absent, readdir(join(this.root, folder), { withFileTypes: true }));
    let keys: string[] = [];
    for (const entry of entries ?? []) {
      const key = folder + entry.name;
      if (DRAFT_NAME.test(entry.name)) await removeIfAbandoned(join(this.root, key));
      else if (!key.startsWith(prefix)) continue;
      else if (entry.isDirectory()) keys = keys.concat(await this.keysIn(`${key}/`, prefix));
      else keys.push(key);
    }
    return keys;
  }

  private async removeIfEmpty(folder: string): Promise<void> {
    try {
      for (let path = folder; path !== this.root; path = dirname(path)) await rmdir(path);
    } catch {
      // It still holds something.
    }
  }

  private pathOf(key: string): string {
    if (key.split("/").some((part) => part === "" || part === "." || part === ".." || DRAFT_NAME.test(part))) {
      throw new Fatal(`"${key}" cannot be the name of an object in ${this.url}`);
    }
    return join(this.root, key);
  }

  private async explained<T>(action: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      const [reason, why] = CAUSES[(cause as NodeJS.ErrnoException).code ?? ""] ?? ["StorageFailed", messageOf(cause)];
      throw new Unavailable(reason, `cannot ${action} the folder ${this.url}: ${why}`, { cause });
    }
  }
}

const CAUSES: Record<string, [reason: string, why: string] | undefined> = {
  ENOSPC: ["DiskFull", "the disk is full"],
  EDQUOT: ["DiskFull", "the disk quota is used up"],
  EFBIG: ["DiskFull", "the file is larger than the system allows"],
  EACCES: ["StorageRefused", "permission denied"],
  EPERM: ["StorageRefused", "the file system does not permit it"],
  EROFS: ["StorageRefused", "the file system is read-only"],
  ENOTDIR: ["StorageFailed", "a part of the path is a file"],
  EEXIST: ["StorageFailed", "a part of the path is a file"],
};

/** Returns the first folder that it had to make. */
async function writeWithFolders(path: string, bytes: Uint8Array): Promise<string | undefined> {
  for (let attempt = 1; ; attempt++) {
    try {
      const firstMade = await mkdir(dirname(path), { recursive: true });
      await writeFile(path, bytes, { flag: "wx", flush: true });
      return firstMade;
    } catch (error) {
      // A concurrent delete may remove the folder while it is still empty. Within `mkdir`, that shows as ENOTDIR.
      if (!["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "") || attempt === 10) throw error;
    }
  }
}

async function syncFolders(deepest: string, top: string): Promise<void> {
  for (let path = deepest; ; path = dirname(path)) {
    await syncShared(path);
    if (path === top) return;
  }
}

interface Sync {
  readonly running: Promise<void>;
  /** For all who have asked since it began, as it may have missed their changes. */
  next?: Promise<void>;
}

/** By folder. Tasks take their checkpoints together, and all would sync the same upper folders. */
const syncs = new Map<string, Sync>();

function syncShared(path: string): Promise<void> {
  const begin = (): Promise<void> => {
    const sync: Sync = { running: syncFolder(path).finally(() => !sync.next && syncs.delete(path)) };
    syncs.set(path, sync);
    return sync.running;
  };
  const sync = syncs.get(path);
  if (!sync) return begin();
  sync.next ??= sync.running.then(begin, begin);
  return sync.next;
}

async function syncFolder(path: string): Promise<void> {
  const folder = await unless(["ENOENT"], open(path, "r"));
  // Some file systems cannot sync a folder.
  if (folder) await unless(["EINVAL", "EPERM"], folder.sync()).finally(() => folder.close());
}

async function removeIfAbandoned(draft: string): Promise<void> {
  try {
    if (Date.now() - (await stat(draft)).mtimeMs > ABANDONED_AFTER_MS) await unlink(draft);
  } catch {
    // Listing works on a read-only folder too.
  }
}
