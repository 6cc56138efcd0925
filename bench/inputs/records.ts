// The records of `streamjob generate`, written as text at once: a benchmark needs tens of millions of them.
import type { Random } from "../../cli/generators/random.js";

export interface RecordSettings {
  /** The keys are numbered from 0 up to this. */
  readonly keys: number;
  /** Of each side of a book. */
  readonly levels?: number;
}

/** Makes the JSON of a key's next record. `name` is what the record calls that key. */
export type RecordMaker = (key: number, name: string, time: number) => string;

const EXCHANGES = ["V", "Q", "N", "P", "K"];

/** `units / 10^places`, with all its places. */
function decimal(units: number, places: 2 | 4): string {
  const scale = places === 2 ? 100 : 10_000;
  return `${Math.floor(units / scale)}.${String(scale + (units % scale)).slice(1)}`;
}

function firstCents(key: number): number {
  return 20_000 + ((key * 7919) % 40_000);
}

/** Each call moves the key's price by a cent at most. */
function randomWalks(random: Random, keys: number): (key: number) => number {
  const cents = Int32Array.from({ length: keys }, (_, key) => firstCents(key));
  return (key) => {
    cents[key] = Math.max(100, cents[key] + random.integer(-1, 1));
    return cents[key];
  };
}

/** RFC 3339 with nanoseconds. */
function stamps(random: Random): (time: number) => string {
  let [second, prefix] = [0, ""];
  return (time) => {
    if (Math.floor(time / 1000) !== second) {
      second = Math.floor(time / 1000);
      prefix = new Date(time).toISOString().slice(0, 20);
    }
    return `${prefix}${String(1e9 + (time % 1000) * 1e6 + random.integer(0, 999_999)).slice(1)}Z`;
  };
}

function orders(random: Random, { levels = 100 }: RecordSettings): RecordMaker {
  let id = 0;
  return (key, name, time) => {
    const bid = random.chance(0.5);
    const price = decimal(firstCents(key) + (bid ? -1 : 1) * (1 + random.skewed(levels)), 2);
    const action = random.chance(0.55) ? "INSERT" : "DELETE";
    const quantity = decimal(random.integer(1, 50_000), 4);
    return `{"contractId":${name},"side":"${bid ? "BID" : "ASK"}","action":"${action}","price":"${price}","quantity":"${quantity}","timestamp":${time},"id":${++id}}`;
  };
}

/** The same orders as three producers write them: in their own order of fields, with blanks, or with more fields. */
function untidy(random: Random, tidy: RecordMaker): RecordMaker {
  return (key, name, time) => {
    const [contract, side, action, price, quantity, timestamp, id] = tidy(key, name, time).slice(1, -1).split(",");
    const source = `"source":{"gateway":"gw-${random.integer(1, 9)}","hops":[${random.integer(1, 99)},7],"note":"a \\"b\\""}`;
    return random.pick([
      `{${[timestamp, id, contract, price, quantity, side, action].join()}}`,
      `{${[contract, side, action, price, quantity, timestamp].join(", ").replaceAll('":', '": ')}}`,
      `{${[source, action, side, contract, quantity, price, '"replayed":false', timestamp, id].join()}}`,
    ]);
  };
}

export const RECORDS = {
  orders,
  trades: (random, { keys }) => {
    const cents = randomWalks(random, keys);
    return (key, name, time) =>
      `{"contractId":${name},"price":"${decimal(cents(key), 2)}","volume":"${decimal(random.integer(1, 50_000), 4)}","timestamp":${time}}`;
  },
  alpacaTrades: (random, { keys }) => {
    const [cents, stamp] = [randomWalks(random, keys), stamps(random)];
    let id = 0;
    return (key, name, time) => {
      const size = random.chance(0.3) ? 100 * random.integer(1, 5) : random.integer(1, 99);
      return `{"T":"t","S":"${name}","i":${++id},"x":"${random.pick(EXCHANGES)}","p":${decimal(cents(key), 2)},"s":${size},"t":"${stamp(time)}"}`;
    };
  },
  alpacaQuotes: (random, { keys }) => {
    const [cents, stamp] = [randomWalks(random, keys), stamps(random)];
    return (key, name, time) => {
      const middle = cents(key);
      const [bid, ask] = [decimal(middle - random.integer(1, 2), 2), decimal(middle + random.integer(1, 2), 2)];
      return `{"T":"q","S":"${name}","bp":${bid},"bs":${random.integer(1, 12)},"ap":${ask},"as":${random.integer(1, 12)},"t":"${stamp(time)}"}`;
    };
  },
  doorEvents: (random) => (_, name, time) =>
    `{"doorId":${name},"eventType":"${random.chance(0.5) ? "IN" : "OUT"}","timestamp":${time}}`,
  untidyOrders: (random, settings) => untidy(random, orders(random, settings)),
} satisfies Record<string, (random: Random, settings: RecordSettings) => RecordMaker>;
