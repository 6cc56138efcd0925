import { createHash, randomBytes } from "node:crypto";
import type { Plan } from "../plan/plan.js";
import type { ObjectStore } from "../ports/object-store.js";
import type { Segment } from "../state/keyed-state.js";
import { nextTurn } from "../support/timing.js";
import { inParallel } from "../support/transfers.js";
import { Damaged, seal, unseal } from "./sealed.js";
import type { TaskCapture, TaskState } from "./task-state.js";

/** Where in its job's life a checkpoint was taken. */
export interface Moment {
  readonly deployment: number;
  /** The first journal record that is not part of it. */
  readonly journalOffset: number;
  /** The same for the task's inbox. */
  readonly inboxOffset: number;
  readonly takenAt: number;
}

interface StoredSegment {
  readonly number: number;
  readonly name: string;
  readonly sha256: string;
}

interface Manifest extends Moment {
  readonly head: Uint8Array;
  readonly segments: readonly StoredSegment[];
}

export interface Checkpoint extends TaskState, Moment {
  readonly name: string;
}

const MANIFEST = ".manifest";

export function wasRolledBack(plan: Pick<Plan, "rolledBack">, checkpoint: string): boolean {
  return plan.rolledBack.some(([from, to]) => deploymentOf(checkpoint) >= from && deploymentOf(checkpoint) < to);
}

export function isManifest(name: string): boolean {
  return name.endsWith(MANIFEST);
}

export function deploymentOf(checkpointName: string): number {
  return Number.parseInt(checkpointName, 10);
}

/**
 * One task's checkpoints. Each is a manifest, written last, that names immutable segments, which checkpoints share.
 * An instance deletes only what it has listed, written or built on, so a stale worker cannot harm its successor.
 */
export class CheckpointFolder {
  private readonly known = new Set<string>();
  private readonly outlines = new Map<string, Omit<Manifest, "head">>();
  /** The segments that the task's state builds on. */
  private segments = new Map<number, StoredSegment>();
  private sequence = 0;

  constructor(
    private readonly store: ObjectStore,
    private readonly prefix: string,
  ) {}

  get url(): string {
    return `${this.store.url}/${this.prefix}`;
  }

  /** Looks at the store, and returns the checkpoints' names, newest first. */
  async list(): Promise<string[]> {
    for (const key of await this.store.list(`${this.prefix}/`)) this.known.add(key.slice(this.prefix.length + 1));
    for (const name of this.names()) this.sequence = Math.max(this.sequence, Number(name.split("-")[1]) || 0);
    return this.names();
  }

  /** Throws `Damaged`, and so does the reading of a segment. The next `save` builds on what was loaded last. */
  async load(name: string): Promise<Checkpoint> {
    const manifest = await this.manifest(name);
    const segments = manifest.segments.map((segment) => ({
      number: segment.number,
      read: () => this.download(segment),
    }));
    this.segments = new Map(manifest.segments.map((segment) => [segment.number, segment]));
    return { ...manifest, name, head: Buffer.from(manifest.head), segments };
  }

  /** Uploads what changed, then the manifest once `moment` resolves. Returns its name and the bytes uploaded. */
  async save(
    { head, keys }: TaskCapture,
    deployment: number,
    moment: Promise<Omit<Moment, "deployment">>,
  ): Promise<{ name: string; bytes: number }> {
    let bytes = 0;
    const uploadSome = async (): Promise<boolean> => {
      const finished = keys.next();
      if (!finished) return false;
      await inParallel(finished, (segment) => this.upload(segment, deployment));
      for (const segment of finished) bytes += segment.bytes.length;
      return true;
    };
    while (await (keys.inTurn?.(uploadSome) ?? uploadSome())) await nextTurn();
    const segments = keys.segments().map((number) => this.segments.get(number) as StoredSegment);
    this.segments = new Map(segments.map((segment) => [segment.number, segment]));
    // A listing is no checkpoint of the store, and may have missed some that were loaded.
    for (const segment of segments) this.known.add(segment.name);
    const outline = { ...(await moment), deployment, segments };
    // By the journal, so that what a replaced worker stores late sorts before all of its successor's.
    this.sequence = Math.max(this.sequence + 1, outline.journalOffset);
    const name = newName(deployment, this.sequence, MANIFEST);
    // A Buffer has a tag of its own, which the first release cannot read.
    const sealed = seal({ ...outline, head: new Uint8Array(head) });
    this.known.add(name);
    await this.store.put(this.key(name), sealed);
    this.outlines.set(name, outline);
    return { name, bytes: bytes + sealed.length };
  }

  /** Looks at the store. Undefined if there is none, or its manifest is damaged. */
  async newest(): Promise<Moment | undefined> {
    const [name] = await this.list();
    return name === undefined ? undefined : this.outline(name);
  }

  /** By name, newest first, without those whose manifest is damaged or that lack a segment. */
  async wholeOnes(): Promise<Map<string, Moment>> {
    const whole = new Map<string, Moment>();
    for (const name of this.names()) {
      const outline = await this.outline(name);
      if (outline?.segments.every((segment) => this.known.has(segment.name))) whole.set(name, outline);
    }
    return whole;
  }

  /**
   * Deletes every other checkpoint, and the segments that none of these needs. Not during a `save`. Segments that no
   * manifest names stay if they sort after `spareAfter`: a replaced worker may yet store theirs.
   */
  async keepOnly(names: readonly string[], spareAfter?: string): Promise<void> {
    const named = new Set([...this.outlines.values()].flatMap(({ segments }) => segments.map(({ name }) => name)));
    const isSpared = (name: string): boolean =>
      spareAfter !== undefined && name > spareAfter && !isManifest(name) && !named.has(name);
    const needed = new Set([...names, ...[...this.known].filter(isSpared)]);
    for (const name of names)
      for (const segment of (await this.outline(name))?.segments ?? []) needed.add(segment.name);
    const unneeded = [...this.known].filter((name) => !needed.has(name));
    if (unneeded.length > 0) await this.store.delete(unneeded.map((name) => this.key(name)));
    for (const name of unneeded) {
      this.known.delete(name);
      this.outlines.delete(name);
    }
  }

  /** Makes a copy that stands alone, elsewhere in the same store. */
  async copy(name: string, toPrefix: string): Promise<void> {
    const copy = (file: string): Promise<void> => this.store.copy(this.key(file), `${toPrefix}/${file}`);
    const { segments } = this.outlines.get(name) ?? (await this.manifest(name));
    await inParallel(segments, (segment) => copy(segment.name));
    await copy(name);
  }

  private names(): string[] {
    return [...this.known].filter(isManifest).sort().reverse();
  }

  private async outline(name: string): Promise<Omit<Manifest, "head"> | undefined> {
    try {
      if (!this.outlines.has(name)) await this.manifest(name);
    } catch (error) {
      if (!(error instanceof Damaged)) throw error;
    }
    return this.outlines.get(name);
  }

  private async manifest(name: string): Promise<Manifest> {
    const manifest = unseal(await this.store.get(this.key(name)), `${this.url}/${name}`) as Manifest;
    const { head: _, ...outline } = manifest;
    this.outlines.set(name, outline);
    return manifest;
  }

  private async download({ name, sha256 }: StoredSegment): Promise<Buffer> {
    const bytes = await this.store.get(this.key(name));
    if (!bytes) throw new Damaged(`${this.url}/${name} is missing`);
    if (digest(bytes) !== sha256) throw new Damaged(`${this.url}/${name} does not match its checksum`);
    return bytes;
  }

  private async upload({ number, bytes, release }: Segment, deployment: number): Promise<void> {
    const name = newName(deployment, this.sequence + 1, ".segment");
    this.known.add(name);
    const sha256 = digest(bytes);
    await this.store.put(this.key(name), bytes, sha256);
    this.segments.set(number, { number, name, sha256 });
    release?.();
  }

  private key(name: string): string {
    return `${this.prefix}/${name}`;
  }
}

function digest(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** Names sort by age. */
function newName(deployment: number, sequence: number, ending: string): string {
  const padded = (number: number, width: number): string => String(number).padStart(width, "0");
  return `${padded(deployment, 10)}-${padded(sequence, 16)}-${randomBytes(8).toString("hex")}${ending}`;
}
