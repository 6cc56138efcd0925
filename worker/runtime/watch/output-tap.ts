import type { Sampling } from "../../../api/protocol/sampling.js";
import type { OutputSample, SeriesSample } from "../../../api/protocol/watch.js";
import { SIDE_OUTPUTS } from "../../../api/schema/pipeline-kinds.js";
import { Decimal } from "../../sdk/decimal.js";

const MOST_SERIES = 256;
const MOST_CHOSEN = 8;
const LONGEST_KEY = 200;
const LONGEST_ASIDE = 2000;
/** An answer holds about this many records of the keys that were not asked for. */
const RECORDS_OF_OTHERS = 500;

interface Series {
  readonly key: string;
  readonly variant: string;
  count: number;
  sum: Decimal | undefined;
  readonly records: string[];
}

/** A record whose commit is not through yet. */
export interface Tapped {
  readonly tap: OutputTap;
  readonly series: Series;
  readonly json: string;
  readonly amount: Decimal | undefined;
}

/** The latest records of one output, by key, within a bounded size. */
export class OutputTap {
  /** When it last showed a record. */
  shownAt: number | undefined;
  /** How many more records it takes. Below zero it has missed one, and holds nothing until it is renewed. */
  private allowance = Number.POSITIVE_INFINITY;
  private since = Date.now();
  private moreKeys = false;
  private characters = 0;
  private readonly byKey = new Map<string, Series[]>();
  /** The keys that were asked for last. They are held even when there is no room for others. */
  private readonly chosen = new Set<string>();

  constructor(
    readonly output: string,
    private readonly sampling: Sampling,
    private readonly mostCharacters: number,
    private readonly hold: (tapped: Tapped) => void,
  ) {}

  /** Call it once for each record, and `add` if it says so. */
  wants(): boolean {
    return --this.allowance >= 0;
  }

  add(record: unknown, json: string): void {
    const { by, variant, sum } = this.sampling;
    const fields = record as Record<string, unknown>;
    const text = json.length > LONGEST_ASIDE && isAside(this.output) ? shortened(fields) : json;
    const series = this.seriesOf(by ? String(fields[by]) : "", variant ? String(fields[variant]) : "");
    if (!series) return;
    const amount = sum ? fields[sum] : undefined;
    this.hold({ tap: this, series, json: text, amount: amount instanceof Decimal ? amount : undefined });
  }

  show({ series, json, amount }: Tapped, now: number): void {
    const { key, records } = series;
    if (!this.byKey.get(key)?.includes(series)) return;
    this.shownAt = now;
    series.count++;
    if (amount) series.sum = series.sum?.plus(amount) ?? amount;
    records.push(json);
    this.characters += json.length;
    const room = this.chosen.has(key) ? 3 * this.mostCharacters : this.mostCharacters;
    // History gives way first, so that a key that comes late still has its latest record.
    const isOver = (): boolean => this.characters > (records.length > 1 ? room : room + this.mostCharacters);
    while (records.length > this.sampling.keep || (records.length > 0 && isOver())) {
      this.characters -= records.shift()?.length ?? 0;
    }
  }

  /** A record that it was given will never be shown. */
  miss(): void {
    this.allowance = -1;
  }

  /** A sample with a gap would show an old record as the latest, or a wrong sum, so it begins again. */
  renew(allowance: number, now: number): void {
    if (this.allowance < 0) this.clear(now);
    this.allowance = allowance;
  }

  clear(now: number): void {
    this.byKey.clear();
    this.characters = 0;
    this.moreKeys = false;
    this.since = now;
  }

  read(asked: string | undefined): OutputSample {
    if (asked !== undefined && this.sampling.by) this.choose(asked);
    const all = [...this.byKey.values()].flat().filter(({ count }) => count > 0);
    const { alone, keep } = this.sampling;
    const chosen = asked ?? (alone ? all.map(({ key }) => key).sort()[0] : undefined);
    const ofOthers = alone ? 0 : Math.ceil(RECORDS_OF_OTHERS / all.length);
    const series = all.map(({ key, variant, count, sum, records }): SeriesSample => {
      const sent = key === chosen ? keep : ofOthers;
      return { key, variant, count, sum: sum?.toString(), records: records.slice(Math.max(0, records.length - sent)) };
    });
    return { output: this.output, since: this.since, moreKeys: this.moreKeys, series };
  }

  private seriesOf(key: string, variant: string): Series | undefined {
    let variants = this.byKey.get(key);
    if (!variants) {
      if (key.length > LONGEST_KEY || (this.byKey.size >= MOST_SERIES && !this.chosen.has(key))) {
        this.moreKeys = true;
        return undefined;
      }
      variants = [];
      this.byKey.set(key, variants);
    }
    for (const series of variants) if (series.variant === variant) return series;
    const series: Series = { key, variant, count: 0, sum: undefined, records: [] };
    variants.push(series);
    return series;
  }

  private choose(key: string): void {
    this.chosen.delete(key);
    this.chosen.add(key);
    if (this.chosen.size <= MOST_CHOSEN) return;
    const [oldest] = this.chosen;
    this.chosen.delete(oldest);
    if (this.byKey.size <= MOST_SERIES) return;
    for (const { records } of this.byKey.get(oldest) ?? []) for (const json of records) this.characters -= json.length;
    this.byKey.delete(oldest);
  }
}

export function isAside(output: string): boolean {
  return SIDE_OUTPUTS.some((name) => name === output);
}

/** A rejected record can be a megabyte, of which the start tells enough. */
function shortened(aside: Record<string, unknown>): string {
  const cut = (text: string): string =>
    text.length > LONGEST_ASIDE / 2 ? `${text.slice(0, LONGEST_ASIDE / 2)}…` : text;
  return JSON.stringify(aside, (_, value) => (typeof value === "string" ? cut(value) : value));
}
