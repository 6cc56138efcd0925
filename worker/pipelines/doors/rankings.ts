import type { Int64 } from "../../sdk/index.js";
import type { DoorCount, Total } from "./records.js";

export interface DoorUse {
  readonly doorId: Int64;
  readonly inCount: number;
  readonly outCount: number;
}

/** The door with the highest score wins. */
const SCORES: readonly (readonly [key: string, score: (door: DoorUse) => number])[] = [
  ["door_most_used", (door) => door.inCount + door.outCount],
  ["door_less_used", (door) => -(door.inCount + door.outCount)],
  ["door_max_ins", (door) => door.inCount],
  ["door_max_outs", (door) => door.outCount],
];

/** One window, over all doors. */
export interface Ranking {
  count: number;
  /** By statistic. */
  readonly winners: Map<string, DoorUse>;
}

export function noRanking(): Ranking {
  return { count: 0, winners: new Map() };
}

/** The order in which doors are ranked does not change the result. */
export function rank(ranking: Ranking, door: DoorUse): void {
  ranking.count += door.inCount + door.outCount;
  for (const [key, score] of SCORES) {
    const winner = ranking.winners.get(key);
    const wins =
      !winner || score(door) > score(winner) || (score(door) === score(winner) && door.doorId < winner.doorId);
    if (wins) ranking.winners.set(key, door);
  }
}

export function countsOf({ doorId, inCount, outCount }: DoorUse): Omit<DoorCount, "period"> {
  return { doorId: String(doorId), count: inCount + outCount, inCount, outCount };
}

export interface Extremes {
  busiest: Total;
  leastBusy: Total;
}

/** Any real total beats these. */
export function noExtremes(): Extremes {
  const period = { start: 0, end: 0 };
  return { busiest: { period, count: 0 }, leastBusy: { period, count: Number.POSITIVE_INFINITY } };
}

export function extremesOf(earlier: Extremes, later: Extremes): Extremes {
  return {
    busiest: later.busiest.count > earlier.busiest.count ? later.busiest : earlier.busiest,
    leastBusy: later.leastBusy.count < earlier.leastBusy.count ? later.leastBusy : earlier.leastBusy,
  };
}
