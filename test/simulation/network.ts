import type { Random } from "../../cli/generators/random.js";
import { Unavailable } from "../../worker/runtime/ports/errors.js";
import type { Clock, Event, Owner } from "./clock.js";

/** What every simulated server can suffer. */
export class SimulatedServer {
  away = false;
  /** The most that it adds to each way of a call. */
  slowBy = 0;

  constructor(readonly name: string) {}
}

/** Strikes once, the `after`th time that a process passes a point. Points are named `before X` and `after X`. */
export interface Trap {
  readonly point: RegExp;
  after: number;
  /** Returns "lose" if the call is to fail as by a timeout. */
  strike(process: SimulatedProcess, point: string): unknown;
}

export interface Network {
  readonly clock: Clock;
  readonly random: Random;
  readonly traps: Set<Trap>;
}

/** One process as its connectors see it. What it has sent still arrives after it has died. */
export class SimulatedProcess implements Owner {
  dead = false;
  held: Event[] | undefined;

  constructor(readonly network: Network) {}

  kill(): void {
    this.dead = true;
  }

  freeze(): void {
    this.held ??= [];
  }

  wake(): void {
    const held = this.held ?? [];
    this.held = undefined;
    for (const event of held) this.soon(() => event.action?.(), this.network.random.next());
  }

  soon(action: () => void, delay = 0): void {
    this.network.clock.after(delay, action, this);
  }

  latency(server: SimulatedServer): number {
    const { random } = this.network;
    return 0.5 + random.next() ** 3 * 20 + (server.slowBy && random.next() * server.slowBy);
  }

  call<T>(server: SimulatedServer, name: string, effect: () => T): Promise<T> {
    const { clock, random } = this.network;
    return new Promise((resolve, reject) => {
      const timeOut = () =>
        this.soon(
          () => reject(new Unavailable(`${server.name}Unreachable`, `${server.name} does not answer`)),
          random.integer(50, 1000),
        );
      const arrive = () => {
        if (server.away) return timeOut();
        let answer: () => void;
        try {
          const result = effect();
          answer = () => resolve(result);
        } catch (error) {
          answer = () => reject(error);
        }
        if (this.passes(`after ${name}`)) this.soon(answer, this.latency(server));
        else timeOut();
      };
      const send = () => clock.after(this.latency(server), arrive);
      if (!this.passes(`before ${name}`)) timeOut();
      else if (this.dead || this.held) this.soon(send);
      else send();
    });
  }

  private passes(point: string): boolean {
    const { traps } = this.network;
    for (const trap of this.dead || this.held ? [] : traps) {
      if (!trap.point.test(point) || --trap.after > 0) continue;
      traps.delete(trap);
      return trap.strike(this, point) !== "lose";
    }
    return true;
  }
}
