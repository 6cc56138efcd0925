import { sum } from "../report/statistics.js";
import type { Auction, NexmarkEvent, Person } from "./nexmark.js";

export const NEXMARK_QUERIES = ["q1", "q3", "q5", "q8", "q11"] as const;
export type NexmarkQuery = (typeof NEXMARK_QUERIES)[number];

const [WINDOW_MS, SLIDE_MS, SESSION_GAP_MS] = [10_000, 2000, 10_000];

function entryOf<K, V>(map: Map<K, V>, key: K, start: () => V): V {
  return map.get(key) ?? (map.set(key, start()).get(key) as V);
}

/** How many results each query must give, by brute force. It tells the benchmark when an engine is through. */
export class ResultCounts {
  private readonly people = new Map<number, Person>();
  private readonly auctions: Auction[] = [];
  /** By a sliding window's number and an auction. */
  private readonly bidCounts = new Map<number, Map<number, number>>();
  /** By bidder. */
  private readonly bidTimes = new Map<number, number[]>();

  add({ person, auction, bid }: NexmarkEvent): void {
    if (person) this.people.set(person.id, person);
    if (auction) this.auctions.push(auction);
    if (!bid) return;
    entryOf(this.bidTimes, bid.bidder, () => []).push(bid.dateTime);
    for (let later = 0; later < WINDOW_MS / SLIDE_MS; later++) {
      const counts = entryOf(this.bidCounts, Math.floor(bid.dateTime / SLIDE_MS) + later, () => new Map());
      counts.set(bid.auction, (counts.get(bid.auction) ?? 0) + 1);
    }
  }

  due(): Record<NexmarkQuery, number> {
    const { people, auctions } = this;
    const bidTimes = [...this.bidTimes.values()].map((times) => times.sort((a, b) => a - b));
    const isLocal = ({ seller }: Auction): boolean => ["OR", "ID", "CA"].includes(people.get(seller)?.state ?? "");
    const isOfNewSeller = ({ seller, dateTime }: Auction): boolean =>
      Math.floor((people.get(seller)?.dateTime ?? 0) / WINDOW_MS) === Math.floor(dateTime / WINDOW_MS);
    const hottest = (counts: number[], most = Math.max(...counts)): number =>
      counts.filter((count) => count === most).length;
    const sessions = (times: number[]): number =>
      times.filter((time, index) => index === 0 || time - times[index - 1] >= SESSION_GAP_MS).length;
    return {
      q1: sum(bidTimes.map(({ length }) => length)),
      q3: auctions.filter((auction) => auction.category === 10 && isLocal(auction)).length,
      q5: sum([...this.bidCounts.values()].map((counts) => hottest([...counts.values()]))),
      q8: new Set(auctions.filter(isOfNewSeller).map(({ seller }) => seller)).size,
      q11: sum(bidTimes.map(sessions)),
    };
  }
}
