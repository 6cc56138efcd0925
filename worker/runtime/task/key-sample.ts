import type { Key } from "../../sdk/scope.js";
import { hashKey } from "../state/state-entry.js";

const SIZE = 32;
const LONGEST_KEY = 100;

/** The keys with the lowest hashes. Tasks that share keys pick the same ones, so a small sample is enough to tell. */
export class KeySample {
  private readonly lowest: { readonly hash: number; readonly key: Key }[] = [];

  add(key: Key): void {
    const { lowest } = this;
    const hash = hashKey(key);
    if (lowest.length === SIZE && hash >= lowest[SIZE - 1].hash) return;
    if (lowest.some((each) => each.key === key)) return;
    lowest.push({ hash, key });
    lowest.sort((a, b) => a.hash - b.hash).splice(SIZE);
  }

  keys(): string[] {
    return this.lowest.map(({ hash, key }) => {
      const text = String(key);
      return text.length > LONGEST_KEY ? `${text.slice(0, LONGEST_KEY)}… (${hash})` : text;
    });
  }
}
