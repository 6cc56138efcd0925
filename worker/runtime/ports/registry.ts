/** A schema registry. Calls throw `Unavailable` while it is away, and give undefined for what it does not have. */
export interface Registry {
  /** Each context of a registry has its own ids, and `subject` tells which one is meant. */
  byId(id: SchemaId, signal?: AbortSignal, subject?: string): Promise<StoredSchema | undefined>;
  version(subject: string, version: number | "latest", signal?: AbortSignal): Promise<SubjectVersion | undefined>;
  /** The numbers of those that are not deleted, rising. */
  versions(subject: string): Promise<number[]>;
  /** The schema's id. Needs no right to write. */
  lookUp(subject: string, schema: NewSchema): Promise<number | undefined>;
  /** Against the versions that the subject's compatibility level asks for. A new subject takes anything. */
  check(subject: string, schema: NewSchema): Promise<Compatibility>;
  register(subject: string, schema: NewSchema): Promise<number>;
}

/** A number, or a GUID. */
export type SchemaId = number | string;

export interface NewSchema {
  readonly schema: string;
  /** Absent for the registry's default type, as older registries know no other. */
  readonly schemaType?: string;
}

export interface StoredSchema {
  /** With its context, such as `:.eu:trades-value`. Not every answer has it. */
  readonly subject?: string;
  readonly schema: string;
  /** Absent for the registry's default type. */
  readonly schemaType?: string;
  readonly references?: readonly { readonly name: string; readonly subject: string; readonly version: number }[] | null;
}

export interface SubjectVersion extends StoredSchema {
  readonly id: number;
}

export interface Compatibility {
  readonly compatible: boolean;
  /** Not every registry gives any. */
  readonly reasons: readonly string[];
}
