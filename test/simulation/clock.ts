import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import type { Random } from "../../cli/generators/random.js";
import { Heap } from "../../worker/runtime/state/heap.js";

/** Four seconds before a full minute. */
export const START = 1_700_000_036_000;

const TURN_MS = 0.2;
/** Node reports a rejection that nobody handles only between real turns. */
const EVENTS_PER_REAL_TURN = 64;
const realSetImmediate = setImmediate;

/** A simulated process. Its events are dropped once it is dead, and held while it is frozen. */
export interface Owner {
  readonly dead: boolean;
  readonly held: Event[] | undefined;
}

export interface Event {
  time: number;
  readonly order: number;
  readonly owner: Owner | undefined;
  action: (() => void) | undefined;
  heapIndex: number;
}

/** Virtual time. It runs one event and all the promises that follow from it, and then jumps to the next. */
export class Clock {
  /** Milliseconds since `START`. */
  elapsed = 0;
  private readonly events = new Heap<Event>((a, b) => a.time < b.time || (a.time === b.time && a.order < b.order));
  private made = 0;
  /** Whose code is running, and so who owns the timers that it sets. */
  private running: Owner | undefined;

  after(delay: number, action: () => void, owner?: Owner): Event {
    const event = { time: this.elapsed + delay, order: this.made++, owner, action, heapIndex: -1 };
    this.events.place(event);
    return event;
  }

  sleep(delay: number, owner?: Owner): Promise<void> {
    return new Promise((resolve) => this.after(delay, resolve, owner));
  }

  /** Runs `story` with the global timers, clocks and random numbers replaced. */
  async run<T>(random: Random, story: () => Promise<T>): Promise<T> {
    const restore = this.install(random);
    try {
      let over = false;
      const told = story().finally(() => {
        over = true;
      });
      told.catch(() => {});
      await new Promise<void>((resolve, reject) => {
        let count = 0;
        // A tick that is asked for by a promise comes after every other promise.
        const whenSettled = () =>
          ++count % EVENTS_PER_REAL_TURN === 0 ? realSetImmediate(step) : process.nextTick(step);
        const step = () => {
          if (over) return resolve();
          try {
            this.runNext();
            Promise.resolve().then(whenSettled);
          } catch (error) {
            reject(error);
          }
        };
        realSetImmediate(step);
      });
      return await told;
    } finally {
      restore();
    }
  }

  private runNext(): void {
    for (let event = this.events.first(); event; event = this.events.first()) {
      this.events.remove(event);
      const { owner, action } = event;
      if (!action || owner?.dead) continue;
      this.elapsed = event.time;
      if (owner?.held) owner.held.push(event);
      else {
        this.running = owner;
        action();
        return;
      }
    }
    throw new Error("the story waits for something, but no event is left");
  }

  private install(random: Random): () => void {
    const randomBytes = (size: number) => Buffer.from(Array.from({ length: size }, () => random.integer(0, 255)));
    const clearTimeout = (event?: Event) => {
      if (event) event.action = undefined;
    };
    const replacements: [object: any, name: string, value: unknown][] = [
      [globalThis, "setTimeout", (action, delay) => this.after(Math.max(1, delay || 0), action, this.running)],
      [globalThis, "setImmediate", (action, ...args) => this.after(TURN_MS, () => action(...args), this.running)],
      [globalThis, "clearTimeout", clearTimeout],
      [timers, "setTimeout", (delay) => this.sleep(delay, this.running)],
      [Math, "random", () => random.next()],
      [Date, "now", () => START + Math.floor(this.elapsed)],
      [performance, "now", () => this.elapsed],
      [AbortSignal, "any", anySignal],
      [crypto, "randomBytes", randomBytes],
      [crypto, "randomUUID", () => randomBytes(16).toString("hex")],
    ];
    const swap = () => {
      for (const each of replacements) [each[0][each[1]], each[2]] = [each[2], each[0][each[1]]];
      syncBuiltinESMExports();
    };
    swap();
    return swap;
  }
}

/** Node's own keeps a signal that has listeners until it is aborted, and with it the world of every killed process. */
function anySignal(signals: AbortSignal[]): AbortSignal {
  const any = new AbortController();
  for (const signal of signals) {
    if (signal.aborted) any.abort(signal.reason);
    else signal.addEventListener("abort", () => any.abort(signal.reason), { once: true, signal: any.signal });
  }
  return any.signal;
}
