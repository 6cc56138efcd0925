import type { FormatName } from "../../../api/schema/formats.js";
import type { SinkName } from "../../../api/schema/sinks.js";
import type { SocketSource } from "../../sdk/graph.js";
import type { Lookup } from "../../sdk/lookup.js";
import type { Broker } from "./broker.js";
import type { RecordFormat } from "./format.js";
import type { LookupService } from "./lookups.js";
import type { ObjectStore } from "./object-store.js";
import type { Scratch, ScratchLimits } from "./scratch.js";
import type { SinkConnector } from "./sink.js";
import type { SocketReader } from "./socket-reader.js";

/** Everything outside that a worker talks to. */
export interface Connections {
  readonly broker: Broker;
  /** `checkpoints.dir`. */
  readonly store: ObjectStore;
  openStore(url: string): Promise<ObjectStore>;
  /** These two hold those that the job uses, by their names in the manifest. */
  readonly formats: Readonly<Record<FormatName, RecordFormat>>;
  readonly sinks: ReadonlyMap<SinkName, SinkConnector>;
  scratch(limits: ScratchLimits): Scratch;
  lookups(lookup: Lookup<never, unknown>): LookupService;
  socket(source: SocketSource, onChange: () => void): SocketReader;
}

export interface Log {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
}
