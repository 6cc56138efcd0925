import { type Checkpoint, CheckpointFolder } from "../checkpoint/checkpoint-folder.js";
import { Damaged, seal, unseal } from "../checkpoint/sealed.js";
import { captureTask, restoreTasks } from "../checkpoint/task-state.js";
import { Fatal } from "../ports/errors.js";
import type { ObjectStore } from "../ports/object-store.js";
import type { Task } from "../task/task.js";

/** Ties the checkpoints of all tasks to one place in the files. It is written last. */
interface RunRecord<Place> {
  /** Each task's checkpoint. The field's name is stored. */
  readonly snapshots: ReadonlyMap<string, string>;
  readonly place: Place;
}

const RECORDS = "runs/";

/** The checkpoints of a file run. The last two are kept. */
export class RunCheckpoints<Place> {
  private readonly folders = new Map<string, CheckpointFolder>();
  private keys: string[] = [];
  private last: { readonly key: string; readonly record: RunRecord<Place> } | undefined;

  constructor(private readonly store: ObjectStore) {}

  /** Restores the tasks from the newest whole checkpoint that `accept` does not throw for. Undefined if there is none. */
  async restore(tasks: readonly Task[], accept: (place: Place) => unknown): Promise<Place | undefined> {
    this.keys = await this.store.list(RECORDS);
    for (const task of tasks) await this.folder(task).list();
    const damage: string[] = [];
    for (const key of [...this.keys].reverse()) {
      try {
        const record = unseal(await this.store.get(key), `${this.store.url}/${key}`) as RunRecord<Place>;
        await accept(record.place);
        const checkpoints: Checkpoint[] = [];
        for (const task of tasks) checkpoints.push(await this.folder(task).load(record.snapshots.get(task.id) ?? ""));
        await restoreTasks(tasks, checkpoints);
        this.last = { key, record };
        return record.place;
      } catch (error) {
        if (!(error instanceof Damaged)) throw error;
        damage.push(error.message);
      }
    }
    if (damage.length === 0) return undefined;
    throw new Fatal(
      `no checkpoint is usable: ${damage.join("; ")}. Delete ${this.store.url} to start from the beginning`,
    );
  }

  async save(tasks: readonly Task[], place: Place): Promise<void> {
    const moment = Promise.resolve({ journalOffset: 0, inboxOffset: 0, takenAt: Date.now() });
    const checkpoints = new Map<string, string>();
    for (const task of tasks)
      checkpoints.set(task.id, (await this.folder(task).save(captureTask(task), 0, moment)).name);
    const number = Number(this.keys.at(-1)?.slice(RECORDS.length) ?? 0) + 1;
    const saved = { key: `${RECORDS}${String(number).padStart(10, "0")}`, record: { snapshots: checkpoints, place } };
    await this.store.put(saved.key, seal(saved.record));

    const kept = this.last ? [this.last, saved] : [saved];
    await this.store.delete(this.keys.filter((key) => key !== this.last?.key));
    for (const task of tasks)
      await this.folder(task).keepOnly(kept.map((each) => each.record.snapshots.get(task.id) ?? ""));
    this.keys = kept.map((each) => each.key);
    this.last = saved;
  }

  private folder(task: Task): CheckpointFolder {
    const folder = this.folders.get(task.id) ?? new CheckpointFolder(this.store, `tasks/${task.id}`);
    this.folders.set(task.id, folder);
    return folder;
  }
}
