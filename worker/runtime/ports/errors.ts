export type { Warning } from "../../../api/protocol/worker-protocol.js";

/** Something the job needs is missing or out of reach. The job waits, and shows the message in its status. */
export class Unavailable extends Error {
  /** @param reason One CamelCase word for conditions and metrics, such as `BrokerUnreachable`. */
  constructor(
    readonly reason: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Trying again cannot help. The message names the cause and the way out. */
export class Fatal extends Error {}

export const WAY_OUT = "Set restoreFrom to a savepoint, or start empty with upgrade.mode: stateless";

/** A newer worker has taken this one's place. */
export class Fenced extends Error {}

/** A bad record under `onBadRecord: fail`. Nothing of it has taken effect, so what came before can be committed. */
export class StoppedAtBadRecord extends Fatal {}

/** A pipeline's own code threw. */
export class PipelineError extends Error {}

/** A topic refused one message, for the size of the batch that held it alone. */
export class MessageTooLarge extends Fatal {
  constructor(
    readonly topic: string,
    readonly bytes: number,
  ) {
    super(`a message of ${bytes} bytes is too large for topic ${topic}. Raise the topic's max.message.bytes`);
  }
}

/** The offset asked for is outside what the partition holds. */
export class OffsetGone extends Fatal {
  constructor(
    topic: string,
    partition: number,
    readonly offset: number,
    readonly start: number,
    readonly end: number,
  ) {
    super(
      `offset ${offset} of ${topic} partition ${partition} is needed, but Kafka holds ${start} to ${end}. ` +
        "The records expired, or the topic was truncated or made again. " +
        "Set spec.restoreFrom to a savepoint that Kafka still covers, or start empty with upgrade.mode: stateless",
    );
  }
}

/** Kafka lost records that the job had read or written. Other records may have their offsets by now. */
export class LogTruncated extends Fatal {
  /** @param offset The first that is known to be lost. */
  constructor(
    readonly topic: string,
    readonly partition: number,
    readonly offset: number,
    use: "read" | "written" = "read",
  ) {
    super(
      `${topic} partition ${partition} has lost its records from offset ${offset} on, which the job had ${use}. ` +
        "Kafka truncated the log, as it does after an unclean leader election. " +
        "Set spec.restoreFrom to a savepoint from before the loss, or start empty with upgrade.mode: stateless",
    );
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
