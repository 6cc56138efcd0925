/** The connection behind an input's `socket`. It connects again for as long as it is open. */
export interface SocketReader {
  /** The records pushed since the last call. It buffers a bounded number of bytes. */
  take(): string[];
  /** What the connection has counted since the last call, by metric. */
  takeCounts(): Map<string, number>;
  /** Why it is not connected at present, in plain words. */
  readonly problem: string | undefined;
  close(): void;
}
