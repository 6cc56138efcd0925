import { isManifest } from "../../../checkpoint/checkpoint-folder.js";
import { Fatal } from "../../../ports/errors.js";
import type { Attempt } from "../../context/attempt.js";
import { incarnationId, Names } from "../../context/names.js";
import { withSavepoint } from "../open-savepoint.js";
import { PlanLog } from "../plan-log.js";

/** What the store holds of each incarnation of the job's name, by its id, as of one listing. */
export class Inventory {
  private readonly folders = new Map<string, { readonly uid: string; readonly keys: string[] }>();
  private readonly savepoints = new Map<string, Set<string>>();

  private constructor(private readonly attempt: Attempt) {}

  static async list(attempt: Attempt): Promise<Inventory> {
    const { store, names } = attempt;
    const inventory = new Inventory(attempt);
    for (const key of await store.list(`${names.home}/`)) inventory.sortIn(key);
    return inventory;
  }

  /** Those that got as far as a plan or a savepoint. */
  get ids(): string[] {
    return [...new Set([...[...this.folders.keys()].filter((id) => this.hasPlans(id)), ...this.savepoints.keys()])];
  }

  uidOf(id: string): string | undefined {
    return this.folders.get(id)?.uid;
  }

  hasPlans(id: string): boolean {
    return this.keysOf(id).some((key) => key.split("/")[3] === "plans");
  }

  /** A worker pins the ids of its topics before its first commit. */
  hasRun(id: string): boolean {
    return this.keysOf(id).some((key) => key.split("/")[3] === "topics");
  }

  hasCheckpoints(id: string): boolean {
    return this.keysOf(id).some(isManifest);
  }

  hasSavepoints(id: string): boolean {
    return this.savepoints.has(id);
  }

  /** The path of its newest savepoint that is whole. */
  async newestSavepoint(id: string): Promise<string | undefined> {
    for (const folder of this.savepointsOf(id)) {
      const path = `${this.attempt.store.url}/${folder}`;
      if (await this.isWhole(path)) return path;
    }
    return undefined;
  }

  async isWhole(savepoint: string): Promise<boolean> {
    return (await unlessFatal(withSavepoint(this.attempt, savepoint, async () => true))) ?? false;
  }

  /** When it last made a plan or a savepoint, by its own clocks. */
  async activeAt(id: string): Promise<number> {
    const { store, assignment } = this.attempt;
    const [uid, [savepoint]] = [this.uidOf(id), this.savepointsOf(id)];
    const [plan, mark] = await Promise.all([
      uid === undefined
        ? undefined
        : unlessFatal(new PlanLog({ store, names: new Names({ ...assignment.job, uid }) }).refresh()),
      savepoint && store.get(`${savepoint}/workers/0`),
    ]);
    return Math.max(plan?.madeAt ?? 0, Number(String(mark)) || 0);
  }

  private keysOf(id: string): readonly string[] {
    return this.folders.get(id)?.keys ?? [];
  }

  /** Newest first. A savepoint's id ends in the count of those that its job has begun. */
  private savepointsOf(id: string): string[] {
    const count = (folder: string): number => Number(/(\d+)-[^-]+$/.exec(folder)?.[1] ?? 0);
    return [...(this.savepoints.get(id) ?? [])].sort((a, b) => count(b) - count(a));
  }

  private sortIn(key: string): void {
    const { home, savepoints } = this.attempt.names;
    const [first, second] = key.slice(home.length + 1).split("/");
    if (`${home}/${first}` === savepoints) {
      const id = /-([0-9a-f]{8})$/.exec(second)?.[1];
      if (id) this.savepoints.set(id, (this.savepoints.get(id) ?? new Set<string>()).add(`${savepoints}/${second}`));
    } else if (second !== undefined) {
      const id = incarnationId(first);
      const folder = this.folders.get(id) ?? { uid: first, keys: [] };
      folder.keys.push(key);
      this.folders.set(id, folder);
    }
  }
}

/** For what a predecessor left, which may be damaged or half deleted. */
export function unlessFatal<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => {
    if (error instanceof Fatal) return undefined;
    throw error;
  });
}
