import type { Generator } from "./generator.js";

const CAPACITY_PER_DOOR = 10;

/** The building fills until as many leave as enter, and nobody leaves who has not entered. */
export const doors: Generator = {
  description: "people passing the doors of a building, for doors",
  keys: 200,
  rate: (count) => count / 2,
  start(random, count) {
    let inside = 0;
    return (timestamp) => {
      const doorId = 1 + random.skewed(count);
      const leaves = random.chance(inside / (count * CAPACITY_PER_DOOR));
      inside += leaves ? -1 : 1;
      return { key: String(doorId), value: { doorId, eventType: leaves ? "OUT" : "IN", timestamp } };
    };
  },
};
