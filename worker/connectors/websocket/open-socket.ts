import type { SocketReader } from "../../runtime/ports/socket-reader.js";
import type { SocketSource } from "../../sdk/graph.js";
import { WebSocketReader } from "./websocket-reader.js";

/** Reads all of a source's connections as one. Each keeps its own order, and connects again by itself. */
export function openSocket(source: SocketSource, onChange: () => void): SocketReader {
  const readers = Array.from(
    { length: source.connections ?? 1 },
    (_, index) => new WebSocketReader(source, onChange, index),
  );
  return {
    take: () => readers.flatMap((reader) => reader.take()),
    takeCounts(): Map<string, number> {
      const counts = new Map<string, number>();
      for (const [name, count] of readers.flatMap((reader) => [...reader.takeCounts()]))
        counts.set(name, (counts.get(name) ?? 0) + count);
      return counts;
    },
    get problem(): string | undefined {
      return readers.find(({ problem }) => problem !== undefined)?.problem;
    },
    close(): void {
      for (const reader of readers) reader.close();
    },
  };
}
