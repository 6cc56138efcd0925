/** Where a record is. A file has no partition, and its offsets are its lines. */
export interface Place {
  readonly partition?: number;
  readonly offset: number;
}

/** `json` is well formed, unless there is a `fault`. */
export type Visit = (place: Place, json: string, fault?: string) => void;

/** One of the two things that are compared. */
export interface Side {
  readonly name: string;
  read(visit: Visit): Promise<void>;
}

export function describePlace({ partition, offset }: Place): string {
  return partition === undefined ? `line ${offset}` : `partition ${partition}, offset ${offset}`;
}
