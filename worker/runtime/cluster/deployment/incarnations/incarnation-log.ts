/**
 * An incarnation is one job of a namespace and name, from its creation to its deletion. What is here is stored as JSON,
 * so fields are only ever added.
 */
import { parseIfJson } from "../../../../../api/support/lenient.js";
import { checkVersion } from "../../../checkpoint/sealed.js";
import { Fatal, Fenced } from "../../../ports/errors.js";
import type { Attempt } from "../../context/attempt.js";
import { incarnationId } from "../../context/names.js";

/** Plans, checkpoints and topics that a later incarnation goes on with in place. */
export interface AdoptedState {
  /** The uid that they are named by. */
  readonly uid: string;
  /** Added to the later incarnation's deployment numbers, so that they follow all of the earlier one's. */
  readonly deploymentOffset: number;
  /** That of the last plan. */
  readonly originSince: number;
}

/** What an incarnation made of its predecessors. At most one is set. */
export interface Succession {
  readonly savepoint?: string;
  readonly adopted?: AdoptedState;
  /** In plain words, the state that it did not take. */
  readonly passedOver?: string;
}

export interface Incarnation extends Succession {
  readonly formatVersion: number;
  readonly uid: string;
  /** The ids of all before it, newest first. */
  readonly predecessors: readonly string[];
  /** The deployment that recorded it, and that deployment's `Origin.since`. */
  readonly deployment: number;
  readonly originSince: number;
  /** `Assignment.issuedAt` of the worker that recorded it. */
  readonly issuedAt?: number;
}

export type LastState =
  /** It never committed anything. */
  | { readonly kind: "none" }
  /** Nothing came after this savepoint, so its checkpoints and topics may go. */
  | { readonly kind: "savepoint"; readonly path: string }
  | { readonly kind: "checkpoints"; readonly state: AdoptedState }
  /** Its clean-up deleted the checkpoints, and no savepoint was as new. */
  | { readonly kind: "discarded" };

/** Written once, after the workers are fenced. The clean-up and the successor both go by it, so they cannot race. */
interface Tombstone {
  readonly formatVersion: number;
  readonly lastState: LastState;
}

type Storage = Pick<Attempt, "store" | "names">;

export const RETIRED = "the job was deleted, or a later job of its name has resumed its state";

/** The incarnations of a name in the order in which they began. As with plans, each has seen the one before it. */
export class IncarnationLog {
  private constructor(
    private readonly storage: Storage,
    private readonly count: number,
  ) {}

  static async open(storage: Storage): Promise<IncarnationLog> {
    const prefix = `${storage.names.incarnations}/`;
    const newest = (await storage.store.list(prefix)).findLast((key) => key.endsWith(".json"));
    return new IncarnationLog(storage, Number.parseInt(newest?.slice(prefix.length) ?? "0", 10));
  }

  /** Newest first. */
  async ids(): Promise<string[]> {
    const newest = await this.newest();
    return newest ? [incarnationId(newest.uid), ...newest.predecessors] : [];
  }

  async newest(): Promise<Incarnation | undefined> {
    return this.count > 0 ? read<Incarnation>(this.storage, this.key(this.count)) : undefined;
  }

  /** Undefined for one that has not begun, or whose workers were too old to keep this log. */
  async find(id: string): Promise<Incarnation | undefined> {
    for (let number = this.count; number > 0; number--) {
      const incarnation = await read<Incarnation>(this.storage, this.key(number));
      if (incarnation && incarnationId(incarnation.uid) === id) return incarnation;
      if (incarnation && !incarnation.predecessors.includes(id)) break;
    }
    return undefined;
  }

  /** False if another was added since `open`. */
  add(incarnation: Incarnation): Promise<boolean> {
    return write(this.storage, this.key(this.count + 1), incarnation);
  }

  private key(number: number): string {
    return `${this.storage.names.incarnations}/${String(number).padStart(10, "0")}.json`;
  }
}

/** Undefined unless the incarnation is retired. */
export async function readLastState(storage: Storage, id: string): Promise<LastState | undefined> {
  return (await read<Tombstone>(storage, storage.names.tombstone(id)))?.lastState;
}

/** Returns the last state that counts, which is the first that anybody recorded. */
export async function writeTombstone(storage: Storage, id: string, tombstone: Tombstone): Promise<LastState> {
  await write(storage, storage.names.tombstone(id), tombstone);
  return (await readLastState(storage, id)) ?? tombstone.lastState;
}

export async function checkNotRetired(storage: Storage): Promise<void> {
  if (await readLastState(storage, storage.names.incarnation)) throw new Fenced(RETIRED);
}

function write({ store }: Storage, key: string, record: Incarnation | Tombstone): Promise<boolean> {
  return store.putIfAbsent(key, Buffer.from(JSON.stringify(record, undefined, 1)));
}

async function read<T extends Incarnation | Tombstone>({ store }: Storage, key: string): Promise<T | undefined> {
  const bytes = await store.get(key);
  if (!bytes) return undefined;
  const record = parseIfJson<T>(String(bytes));
  if (typeof record?.formatVersion !== "number")
    throw new Fatal(
      `${store.url}/${key} is damaged. Put it back, or restore a savepoint under another checkpoints.dir`,
    );
  checkVersion(record.formatVersion, `${store.url}/${key}`);
  return record;
}
