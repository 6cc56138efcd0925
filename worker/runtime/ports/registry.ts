/** A schema registry. Calls throw `Unavailable` while it is away, and give undefined for what it does not have. */
export interface Registry {
  byId(id: number, signal?: AbortSignal): Promise<StoredSchema | undefined>;
  version(subject: string, version: number | "latest", signal?: AbortSignal): Promise<SubjectVersion | undefined>;
  /** The schema's id. Needs no right to write. */
  lookUp(subject: string, schema: string): Promise<number | undefined>;
  /** Against the subject's latest version, at the subject's compatibility level. A new subject takes anything. */
  check(subject: string, schema: string): Promise<Compatibility>;
  register(subject: string, schema: string): Promise<number>;
}

export type SchemaType = "AVRO" | "PROTOBUF";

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
