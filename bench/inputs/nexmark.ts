import { Random } from "../../cli/generators/random.js";

/** Of each 50 events, the first is a new person, the next three are new auctions, and the rest are bids. */
const [ROUND, AUCTIONS_IN_ROUND] = [50, 3];
/** Times are multiples of this, so no two are exactly 10 s apart. Flink would merge two sessions that only touch. */
const TICK_MS = 3;
const LONGEST_DELAY_MS = 3000;
/** How many of the newest are chosen from, and how many that have yet to come. */
const [ACTIVE_PEOPLE, ACTIVE_AUCTIONS, AHEAD] = [1000, 100, 4];
const STATES = ["AZ", "CA", "ID", "OR", "WA", "WY"];
const CITIES = ["Bend", "Boise", "Cheyenne", "Kent", "Phoenix", "Portland", "Redmond", "Seattle"];
const CHANNELS = ["app", "mail", "phone", "web"];

export interface NexmarkSpec {
  readonly seed: number;
  readonly count: number;
  /** The event time of the first. */
  readonly start: number;
  /** Events per second of event time. Up to 333, no two have the same time. */
  readonly rate: number;
}

interface Timed {
  readonly dateTime: number;
}
export type Person = Timed & Readonly<{ id: number; name: string; city: string; state: string }>;
export type Auction = Timed &
  Readonly<{ id: number; itemName: string; expires: number; seller: number; category: number }>;
export type Bid = Timed & Readonly<{ auction: number; bidder: number; price: number; channel: string }>;

export interface NexmarkEvent {
  readonly event_type: number;
  readonly person: Person | null;
  readonly auction: Auction | null;
  readonly bid: Bid | null;
}

const NOTHING = { event_type: 0, person: null, auction: null, bid: null };

function eventOf(random: Random, number: number, dateTime: number): NexmarkEvent {
  const [round, place] = [Math.floor(number / ROUND), number % ROUND];
  const recent = (newest: number, active: number): number =>
    newest + AHEAD - random.skewed(Math.min(active, newest + AHEAD));
  const newestPerson = round + 1;
  const newestAuction = AUCTIONS_IN_ROUND * round + Math.min(place, AUCTIONS_IN_ROUND);
  if (place === 0) {
    const [city, state] = [random.pick(CITIES), random.pick(STATES)];
    return { ...NOTHING, person: { id: newestPerson, name: `Person ${newestPerson}`, city, state, dateTime } };
  }
  if (place <= AUCTIONS_IN_ROUND) {
    const auction = {
      id: newestAuction,
      itemName: `Item ${newestAuction}`,
      expires: dateTime + random.integer(1000, 10_000),
      seller: recent(newestPerson, ACTIVE_PEOPLE),
      category: random.integer(10, 14),
      dateTime,
    };
    return { ...NOTHING, event_type: 1, auction };
  }
  const bid = {
    auction: recent(newestAuction, ACTIVE_AUCTIONS),
    bidder: recent(newestPerson, ACTIVE_PEOPLE),
    price: Math.ceil(10 ** (2 + 6 * random.next())),
    channel: random.pick(CHANNELS),
    dateTime,
  };
  return { ...NOTHING, event_type: 2, bid };
}

/** The events of Nexmark's auction site as they arrive: one in ten is up to 3 s behind. The same seed gives the same. */
export function* nexmarkEvents({ seed, count, start, rate }: NexmarkSpec): Generator<NexmarkEvent> {
  const random = new Random(seed);
  const longestDelay = Math.floor((LONGEST_DELAY_MS * rate) / 1000);
  /** By the number of the event after which they arrive. */
  const delayed = new Map<number, NexmarkEvent[]>();
  for (let number = 0; number < count || delayed.size > 0; number++) {
    if (number < count) {
      const event = eventOf(random, number, start + TICK_MS * Math.floor((1000 * number) / (rate * TICK_MS)));
      const arrival = number + (random.chance(0.1) ? random.integer(0, longestDelay) : 0);
      delayed.set(arrival, [...(delayed.get(arrival) ?? []), event]);
    }
    yield* delayed.get(number) ?? [];
    delayed.delete(number);
  }
}
