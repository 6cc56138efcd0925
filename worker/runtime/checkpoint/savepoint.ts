import { parseIfJson } from "../../../api/support/lenient.js";
import { type GroupPlan, type PipelinePlan, taskSetup } from "../plan/plan.js";
import { Fatal } from "../ports/errors.js";
import type { ObjectStore } from "../ports/object-store.js";
import { DISCARDING, type PipelineSetup } from "../task/setup.js";
import { Task } from "../task/task.js";
import { type Checkpoint, CheckpointFolder, isManifest } from "./checkpoint-folder.js";
import { checkVersion, Damaged } from "./sealed.js";
import { restoreTask } from "./task-state.js";

export const SAVEPOINT_INDEX = "savepoint.json";

/** Beside it, a folder for each task holds one checkpoint. */
export interface SavepointIndex {
  readonly formatVersion: number;
  readonly job: string;
  readonly pipelines: readonly PipelinePlan[];
}

export function taskFolder(pipeline: string, group: string, index: number): string {
  return `${pipeline}/${group}/${index}`;
}

/** Reads a savepoint. `store` is its own folder. */
export class Savepoint {
  private constructor(
    private readonly store: ObjectStore,
    readonly index: SavepointIndex,
  ) {}

  /** Throws `Fatal` if there is none, or if a task never wrote its part. */
  static async open(store: ObjectStore): Promise<Savepoint> {
    const index = parseIndex(await store.get(SAVEPOINT_INDEX), store.url);
    const manifests = (await store.list("")).filter(isManifest);
    for (const { name, groups } of index.pipelines) {
      const folders = groups.flatMap((group) =>
        Array.from({ length: group.size }, (_, at) => taskFolder(name, group.name, at)),
      );
      const missing = folders.find((folder) => !manifests.some((key) => key.startsWith(`${folder}/`)));
      if (missing) throw new Fatal(`the savepoint ${store.url} is not whole: it lacks task ${missing}. Use another`);
    }
    return new Savepoint(store, index);
  }

  pipeline(name: string): PipelinePlan | undefined {
    return this.index.pipelines.find((pipeline) => pipeline.name === name);
  }

  /** Throws `Fatal` if it is damaged, and so does the reading of a segment. */
  async checkpoint(pipeline: string, group: string, index: number): Promise<Checkpoint> {
    const folder = new CheckpointFolder(this.store, taskFolder(pipeline, group, index));
    const checkpoint = await folder.load((await folder.list())[0]).catch(refuseDamage);
    const segments = checkpoint.segments.map(({ number, read }) => ({
      number,
      read: () => read().catch(refuseDamage),
    }));
    return { ...checkpoint, segments };
  }

  /** One of the tasks that the savepoint was taken of, to be redistributed. */
  async task(pipeline: PipelineSetup, group: GroupPlan, index: number): Promise<Task> {
    const at = { pipeline: this.pipeline(pipeline.name) as PipelinePlan, group, index };
    const task = new Task(taskSetup(pipeline, at, { onFiles: false, upserted: new Set() }), DISCARDING);
    await restoreTask(task, await this.checkpoint(pipeline.name, group.name, index));
    return task;
  }
}

function refuseDamage(error: unknown): never {
  throw error instanceof Damaged ? new Fatal(`the savepoint is damaged: ${error.message}. Use another`) : error;
}

function parseIndex(bytes: Buffer | undefined, url: string): SavepointIndex {
  if (!bytes) throw new Fatal(`there is no savepoint at ${url}: it has no ${SAVEPOINT_INDEX}`);
  const index = parseIfJson<SavepointIndex>(bytes.toString("utf8"));
  if (!Array.isArray(index?.pipelines)) throw new Fatal(`${url}/${SAVEPOINT_INDEX} is damaged. Use another savepoint`);
  checkVersion(index.formatVersion, url);
  return index;
}
