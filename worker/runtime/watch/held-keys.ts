const MOST_LISTED = 256;
const MOST_MATCHES = 50;
/** This many of the latest chosen keys count, and as many searches. */
const MOST_QUESTIONS = 8;
const LONGEST_KEY = 200;

/** Some of the keys, and whether there may be further ones. */
interface Selection {
  keys: string[];
  more: boolean;
}

/**
 * Which of an output's keys a sample holds. The first are listed in every answer, and the next are there to be found.
 * When there is no more room, a key gets in only if somebody has asked or searched for it.
 */
export class HeldKeys<T> {
  private readonly listed = new Map<string, T[]>();
  private readonly unlisted = new Map<string, T[]>();
  private readonly chosen = new Set<string>();
  /** How many more keys each search may bring in. */
  private readonly searches = new Map<string, number>();
  private missedAny = false;

  constructor(
    private readonly mostUnlisted: number,
    private readonly forget: (held: readonly T[]) => void,
  ) {}

  get(key: string): T[] | undefined {
    return this.listed.get(key) ?? this.unlisted.get(key);
  }

  standing(key: string): "chosen" | "listed" | "unlisted" {
    return this.chosen.has(key) ? "chosen" : this.listed.has(key) ? "listed" : "unlisted";
  }

  /** Gives the list in which to hold a new key's things, if it gets in. */
  admit(key: string): T[] | undefined {
    if (key.length > LONGEST_KEY || this.unlisted.size >= this.mostUnlisted) {
      this.missedAny = true;
      if (key.length > LONGEST_KEY || !this.isWanted(key)) return undefined;
      this.dropOldest();
    }
    const held: T[] = [];
    (this.listed.size < MOST_LISTED ? this.listed : this.unlisted).set(key, held);
    return held;
  }

  choose(key: string): void {
    this.chosen.delete(key);
    this.chosen.add(key);
    keepLatest(this.chosen);
  }

  list(): Selection {
    return { keys: [...this.listed.keys()], more: this.missedAny || this.unlisted.size > 0 };
  }

  /** The shortest keys that hold the text, in any letter case. So one that is typed in full is among them. */
  search(text: string): Selection {
    const sought = text.toLowerCase();
    if (!this.searches.has(sought)) this.searches.set(sought, MOST_MATCHES);
    keepLatest(this.searches);
    const matches = [...this.listed.keys(), ...this.unlisted.keys()]
      .filter((key) => key.toLowerCase().includes(sought))
      .sort((a, b) => a.length - b.length);
    return { keys: matches.slice(0, MOST_MATCHES), more: this.missedAny || matches.length > MOST_MATCHES };
  }

  clear(): void {
    this.listed.clear();
    this.unlisted.clear();
    this.missedAny = false;
  }

  private isWanted(key: string): boolean {
    if (this.chosen.has(key)) return true;
    const lowered = key.toLowerCase();
    for (const [sought, left] of this.searches) {
      if (lowered !== sought && !(left > 0 && lowered.includes(sought))) continue;
      this.searches.set(sought, left - 1);
      return true;
    }
    return false;
  }

  private dropOldest(): void {
    for (const [key, held] of this.unlisted) {
      if (this.chosen.has(key)) continue;
      this.unlisted.delete(key);
      this.forget(held);
      return;
    }
  }
}

function keepLatest(questions: Set<string> | Map<string, number>): void {
  const [oldest] = questions.keys();
  if (questions.size > MOST_QUESTIONS) questions.delete(oldest);
}
