import { Decimal, type Socket } from "../../sdk/index.js";

/** The exchange shares out its rate limit by the calendar second, and advises this wait after connecting. */
const SETTLE_MS = 1000;
/** Half of the 100 requests a second that it allows. */
const REQUEST_GAP_MS = 20;
const SNAPSHOT_WAIT_MS = 10_000;
const UPDATE_EVERY_MS = 100;

/** A connection may have 400 subscriptions, and an instrument takes two: its book and its trades. */
export const INSTRUMENTS_PER_CONNECTION = 200;

/** Integers that a double would round. */
const LONG_INTEGER = /("(?:u|pu)"\s*:\s*)(\d{16,})(?=\s*[,}])/g;
const ID = /"id"\s*:\s*(-?\d+|"(?:[^"\\]|\\.)*")/;

/** A message before anything in it has been checked. */
interface Unchecked {
  readonly method?: unknown;
  readonly code?: unknown;
  readonly result?: { readonly channel?: unknown; readonly instrument_name?: unknown; readonly data?: unknown };
}

interface BookEntry {
  readonly t?: unknown;
  readonly u?: unknown;
  readonly pu?: unknown;
  readonly bids?: unknown;
  readonly asks?: unknown;
  readonly update?: BookEntry;
}

/**
 * One connection to Crypto.com's market data. It subscribes, answers heartbeats and asks for a new snapshot when a
 * book's sequence breaks. The messages themselves go on untouched, so that prices stay exact.
 */
export class CryptoComSession {
  /** By instrument, its book's last `u`. It has none while a snapshot is awaited. */
  private readonly sequences = new Map<string, string>();
  /** By instrument, the id of the request whose snapshot is awaited. */
  private readonly awaited = new Map<string, number>();
  private readonly requests: (() => void)[] = [];
  private pausing = true;
  private lastId = 0;

  constructor(
    private readonly socket: Socket,
    instruments: readonly string[],
    private readonly depth: number,
  ) {
    for (const instrument of instruments) this.subscribe(instrument, [`trade.${instrument}`]);
    socket.after(SETTLE_MS, () => this.sendNext());
  }

  receive(text: string): void {
    const message = parse(text);
    if (message?.method === "public/heartbeat") {
      this.socket.send(`{"id":${ID.exec(text)?.[1] ?? null},"method":"public/respond-heartbeat"}`);
      return;
    }
    const acknowledges = message?.code === 0 && message.result === undefined;
    if (acknowledges) return;
    // Refusals and damaged messages go on too, to be set aside with their reason.
    this.socket.push(text);
    const { channel, instrument_name: instrument, data } = message?.result ?? {};
    if (typeof instrument !== "string" || (channel !== "book" && channel !== "book.update")) return;
    if (!Array.isArray(data)) return;
    if (data.every((entry) => isSound(entry, channel)))
      for (const entry of data) this.follow(instrument, entry, channel);
    else this.resubscribe(instrument);
  }

  private follow(instrument: string, { u, pu }: BookEntry, channel: string): void {
    if (channel === "book") this.awaited.delete(instrument);
    if (channel === "book" || this.sequences.get(instrument) === String(pu)) this.sequences.set(instrument, String(u));
    else this.resubscribe(instrument);
  }

  private resubscribe(instrument: string): void {
    if (!this.sequences.delete(instrument)) return;
    this.socket.count("resubscriptions");
    this.subscribe(instrument, []);
  }

  /** One request per instrument, so that a name which the exchange refuses does not take the others with it. */
  private subscribe(instrument: string, otherChannels: readonly string[]): void {
    const id = ++this.lastId;
    const params = {
      channels: [`book.${instrument}.${this.depth}`, ...otherChannels],
      book_subscription_type: "SNAPSHOT_AND_UPDATE",
      book_update_frequency: UPDATE_EVERY_MS,
    };
    this.awaited.set(instrument, id);
    this.requests.push(() => {
      this.socket.send(JSON.stringify({ id, method: "subscribe", params }));
      this.socket.after(SNAPSHOT_WAIT_MS, () => {
        if (this.awaited.get(instrument) === id) this.subscribe(instrument, otherChannels);
      });
    });
    if (!this.pausing) this.sendNext();
  }

  private sendNext(): void {
    const send = this.requests.shift();
    this.pausing = send !== undefined;
    send?.();
    if (send) this.socket.after(REQUEST_GAP_MS, () => this.sendNext());
  }
}

function parse(text: string): Unchecked | null {
  try {
    return JSON.parse(text.replace(LONG_INTEGER, '$1"$2"'));
  } catch {
    return null;
  }
}

/** An entry that the pipeline will reject breaks the book's sequence just as a lost one does. */
function isSound(entry: BookEntry | null, channel: string): boolean {
  const sides = channel === "book" ? entry : entry?.update;
  if (!entry || typeof sides !== "object" || sides === null) return false;
  const sequences = channel === "book" ? [entry.u] : [entry.u, entry.pu];
  const areLevels = (side: unknown): boolean => Array.isArray(side) && side.every(isLevel);
  return (
    isBelow(entry.t, 2n ** 53n) &&
    sequences.every((u) => isBelow(u, 2n ** 63n)) &&
    areLevels(sides.bids ?? []) &&
    areLevels(sides.asks ?? [])
  );
}

function isBelow(value: unknown, limit: bigint): boolean {
  return typeof value !== "object" && /^\d{1,19}$/.test(String(value)) && BigInt(String(value)) < limit;
}

function isLevel(level: unknown): boolean {
  try {
    return Array.isArray(level) && level.map((cell) => Decimal.of(cell))[1].sign >= 0;
  } catch {
    return false;
  }
}
