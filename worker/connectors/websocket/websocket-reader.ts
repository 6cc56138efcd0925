import WebSocket from "ws";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import { messageOf } from "../../runtime/ports/errors.js";
import type { SocketReader } from "../../runtime/ports/socket-reader.js";
import type { Socket, SocketSource } from "../../sdk/graph.js";

/** A connection that delivers a message starts the series anew. */
const RECONNECT: Backoff = { initialDelay: 1000, maxDelay: 8000 };
/** The size limit of a record. */
const MAX_MESSAGE_BYTES = 1024 * 1024;
/** Beyond this the socket is not read, so a slow job slows the sender and drops nothing. */
const MAX_BUFFERED_BYTES = 8 * 1024 * 1024;

interface Connection {
  readonly webSocket: WebSocket;
  readonly silence: NodeJS.Timeout;
  readonly timers: Set<NodeJS.Timeout>;
}

/** Keeps a WebSocket connected, and collects the records that the source makes of its messages. */
export class WebSocketReader implements SocketReader {
  problem: string | undefined;
  private connection: Connection | undefined;
  private retry: NodeJS.Timeout | undefined;
  private failures = 0;
  private records: string[] = [];
  private bufferedBytes = 0;
  private counts = new Map<string, number>();
  /** For messages. The rest of a URL may hold a token. */
  private readonly host: string;

  constructor(
    private readonly source: SocketSource,
    private readonly onChange: () => void,
    /** Which of the source's connections it is. */
    private readonly index = 0,
  ) {
    this.host = URL.canParse(source.url) ? new URL(source.url).host : "its URL";
    this.problem = `connecting to ${this.host}`;
    this.connect();
  }

  take(): string[] {
    const { records, connection } = this;
    this.records = [];
    this.bufferedBytes = 0;
    if (connection?.webSocket.isPaused) {
      connection.webSocket.resume();
      connection.silence.refresh();
    }
    return records;
  }

  takeCounts(): Map<string, number> {
    const { counts } = this;
    this.counts = new Map();
    return counts;
  }

  close(): void {
    clearTimeout(this.retry);
    this.disconnect();
    this.problem = "it is closed";
  }

  private get full(): boolean {
    return this.bufferedBytes >= MAX_BUFFERED_BYTES;
  }

  private connect(): void {
    const { url, silenceTimeout } = this.source;
    let webSocket: WebSocket;
    try {
      webSocket = new WebSocket(url, { maxPayload: MAX_MESSAGE_BYTES, perMessageDeflate: false });
    } catch {
      // The library's message would repeat the URL.
      this.problem = "the WebSocket's URL is not valid";
      return;
    }
    const silence = setTimeout(
      () => webSocket.isPaused || this.fail(connection, `it was silent for ${silenceTimeout / 1000} s`),
      Math.min(silenceTimeout, 2 ** 31 - 1),
    );
    const connection: Connection = { webSocket, silence, timers: new Set() };
    this.connection = connection;
    webSocket.on("open", () => this.guarded(connection, () => this.listen(connection)));
    webSocket.on("error", (error: NodeJS.ErrnoException) => this.fail(connection, error.message || `${error.code}`));
    webSocket.on("close", (code) => this.fail(connection, `it was closed with code ${code}`));
  }

  private listen(connection: Connection): void {
    const { webSocket, silence } = connection;
    this.problem = undefined;
    if (this.full) webSocket.pause();
    const handle = this.source.open(this.socketOf(connection), this.index);
    webSocket.on("message", (data) =>
      this.guarded(connection, () => {
        this.failures = 0;
        silence.refresh();
        handle(data.toString());
      }),
    );
    this.onChange();
  }

  private socketOf(connection: Connection): Socket {
    const { webSocket, timers } = connection;
    return {
      send: (message) => webSocket.send(message),
      push: (json) => {
        if (connection !== this.connection) return;
        this.records.push(json);
        this.bufferedBytes += Buffer.byteLength(json) + 1;
        if (this.full) webSocket.pause();
        this.onChange();
      },
      reconnect: (reason) => this.fail(connection, reason),
      after: (milliseconds, action) => {
        if (connection !== this.connection) return;
        const timer = setTimeout(() => {
          timers.delete(timer);
          this.guarded(connection, action);
        }, milliseconds);
        timers.add(timer);
      },
      count: (name) => this.count(name),
    };
  }

  /** Runs the source's code, unless the connection has ended. A fault in it must not end the process. */
  private guarded(connection: Connection, action: () => void): void {
    try {
      if (connection === this.connection) action();
    } catch (error) {
      this.fail(connection, `its handler threw: ${messageOf(error)}`);
    }
  }

  private fail(connection: Connection, reason: string): void {
    if (connection !== this.connection) return;
    this.disconnect();
    this.retry = setTimeout(() => this.connect(), backoff(++this.failures, RECONNECT));
    this.problem = `no connection to ${this.host}: ${reason}`;
    this.count("socket_reconnects");
    this.onChange();
  }

  private disconnect(): void {
    const { connection } = this;
    if (!connection) return;
    this.connection = undefined;
    for (const timer of [connection.silence, ...connection.timers]) clearTimeout(timer);
    // A closing handshake would wait for a peer that may be gone.
    connection.webSocket.terminate();
  }

  private count(name: string): void {
    this.counts.set(name, (this.counts.get(name) ?? 0) + 1);
  }
}
