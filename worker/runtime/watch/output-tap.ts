import type { Sampling } from "../../../api/protocol/sampling.js";
import type { FieldPath, OutputSample, SeriesSample } from "../../../api/protocol/watch.js";
import { SIDE_OUTPUTS } from "../../../api/schema/pipeline-kinds.js";
import { Decimal } from "../../sdk/decimal.js";
import { HeldKeys } from "./held-keys.js";

const LONGEST_ASIDE = 2000;
/** An answer holds about this many records of the keys that were not asked for. */
const RECORDS_OF_OTHERS = 500;
/** A sample holds one unlisted key for this many characters of its room. */
const CHARACTERS_PER_KEY = 64;
/** How many times its room a sample may fill with a key's history, and with a key's latest record. */
const SHARES = {
  chosen: { history: 3, latest: 4 },
  listed: { history: 1, latest: 2 },
  unlisted: { history: 0.75, latest: 1.75 },
};

interface TappedOutput {
  readonly name: string;
  /** Its Kafka key. */
  keyOf?(record: unknown): string;
  readonly times?: FieldPath[];
}

interface Series {
  readonly key: string;
  readonly variant: string;
  count: number;
  sum: Decimal | undefined;
  sumFrom: number | undefined;
  readonly records: string[];
}

/** A record whose commit is not through yet. */
export interface Tapped {
  readonly tap: OutputTap;
  readonly series: Series;
  readonly json: string;
  readonly amount: Decimal | undefined;
  readonly time: number | undefined;
}

/** The latest records of one output, by key, within a bounded size. */
export class OutputTap {
  readonly output: string;
  /** When it last showed a record. */
  shownAt: number | undefined;
  /** How many more records it takes. Below zero it has missed one, and holds nothing until it is renewed. */
  private allowance = Number.POSITIVE_INFINITY;
  private since = Date.now();
  private characters = 0;
  private readonly keys: HeldKeys<Series>;
  /** Where all records make one series, this one has them again by their Kafka key, for a search. */
  private readonly byKafkaKey: OutputTap | undefined;

  constructor(
    private readonly tapped: TappedOutput,
    private readonly sampling: Sampling,
    private readonly mostCharacters: number,
    private readonly hold: (tapped: Tapped) => void,
  ) {
    this.output = tapped.name;
    this.keys = new HeldKeys(mostCharacters / CHARACTERS_PER_KEY, (dropped) => {
      for (const { records } of dropped) for (const json of records) this.characters -= json.length;
    });
    if (tapped.keyOf && !sampling.by && !sampling.overall) {
      this.byKafkaKey = new OutputTap(tapped, { ...sampling, by: "key" }, mostCharacters, hold);
    }
  }

  /** Call it once for each record, and `add` if it says so. */
  wants(): boolean {
    return --this.allowance >= 0;
  }

  add(record: unknown, json: string): void {
    const { by } = this.sampling;
    const fields = record as Record<string, unknown>;
    const text = json.length > LONGEST_ASIDE && isAside(this.output) ? shortened(json) : json;
    this.addUnder(by ? String(fields[by]) : "", fields, text);
    this.byKafkaKey?.addUnder(kafkaKey(this.tapped, record), fields, text);
  }

  show({ series, json: written, amount, time }: Tapped, now: number): void {
    const { key, records } = series;
    if (!this.keys.get(key)?.includes(series)) return;
    // A record that is set aside has no time of its own to be listed by.
    const json = isAside(this.output) ? `{"at":${now},${written.slice(1)}` : written;
    this.shownAt = now;
    series.count++;
    if (amount) series.sum = series.sum?.plus(amount) ?? amount;
    series.sumFrom ??= time;
    records.push(json);
    this.characters += json.length;
    const { history, latest } = SHARES[this.keys.standing(key)];
    // History gives way first, so that a key that comes late still has its latest record.
    const isOver = (): boolean => this.characters > this.mostCharacters * (records.length > 1 ? history : latest);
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
    this.byKafkaKey?.renew(allowance, now);
  }

  clear(now: number): void {
    this.keys.clear();
    this.characters = 0;
    this.since = now;
    this.byKafkaKey?.clear(now);
  }

  read(asked: string | undefined, find: string | undefined): OutputSample {
    if (find !== undefined && this.byKafkaKey) return this.byKafkaKey.read(undefined, find);
    const { by, alone, keep, overall } = this.sampling;
    const searchable = Boolean(by ?? this.byKafkaKey) && !overall;
    const { keys, more } = find !== undefined && searchable ? this.keys.search(find) : this.keys.list();
    if (asked !== undefined && by) {
      this.keys.choose(asked);
      if (!keys.includes(asked)) keys.push(asked);
    }
    const all = keys.flatMap((key) => this.keys.get(key) ?? []).filter(({ count }) => count > 0);
    const chosen = asked ?? (alone ? all.map(({ key }) => key).sort()[0] : undefined);
    const ofOthers = alone ? 0 : Math.ceil(RECORDS_OF_OTHERS / all.length);
    const series = all.map(({ sum, records, ...rest }): SeriesSample => {
      const sent = rest.key === chosen ? keep : ofOthers;
      return { ...rest, sum: sum?.toString(), records: records.slice(Math.max(0, records.length - sent)) };
    });
    return { output: this.output, since: this.since, moreKeys: more, searchable, times: this.tapped.times, series };
  }

  private addUnder(key: string, fields: Record<string, unknown>, json: string): void {
    const { variant, sum } = this.sampling;
    const series = this.seriesOf(key, variant ? String(fields[variant]) : "");
    if (!series) return;
    const amount = sum && fields[sum.of];
    const time = sum && Number(fields[sum.time]);
    this.hold({ tap: this, series, json, amount: amount instanceof Decimal ? amount : undefined, time });
  }

  private seriesOf(key: string, variant: string): Series | undefined {
    const variants = this.keys.get(key) ?? this.keys.admit(key);
    if (!variants) return undefined;
    for (const series of variants) if (series.variant === variant) return series;
    const series: Series = { key, variant, count: 0, sum: undefined, sumFrom: undefined, records: [] };
    variants.push(series);
    return series;
  }
}

/** A run that writes no topic asks for no key otherwise, and a sample must not be what stops it. */
function kafkaKey({ keyOf }: TappedOutput, record: unknown): string {
  try {
    return String(keyOf?.(record));
  } catch {
    return "";
  }
}

export function isAside(output: string): boolean {
  return SIDE_OUTPUTS.some((name) => name === output);
}

/** A rejected record can be a megabyte, of which the start tells enough. */
function shortened(json: string): string {
  const cut = (text: string): string =>
    text.length > LONGEST_ASIDE / 2 ? `${text.slice(0, LONGEST_ASIDE / 2)}…` : text;
  return JSON.stringify(JSON.parse(json), (_, value) => (typeof value === "string" ? cut(value) : value));
}
