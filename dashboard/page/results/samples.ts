/** Puts together what each worker holds of an output. */
import { Decimal } from "decimal.js";
import type { OutputSample, SeriesSample } from "../../../api/protocol/watch.js";
import type { JobFacts } from "../../views.js";
import { inNaturalOrder } from "../format.js";

/** Wide enough for any sum of the decimals that pipelines write. */
export const Exact: typeof Decimal = Decimal.clone({ precision: 400 });

type Workers = Pick<JobFacts, "workers">;

export interface Series<T> extends Omit<SeriesSample, "records"> {
  records: T[];
}

export interface Period {
  start: number;
  end: number;
}

export interface ResultProps {
  job: JobFacts;
  /** The contract or symbol that the address names. */
  chosen: string | undefined;
  choose(key: string): void;
}

export function samplesOf({ workers }: Workers, output: string): OutputSample[] {
  return workers.flatMap(({ samples }) => samples.filter((sample) => sample.output === output));
}

export function hasMoreKeys(job: Workers, output: string): boolean {
  return samplesOf(job, output).some(({ moreKeys }) => moreKeys);
}

/** A key has a series on each worker that writes it. */
export function seriesOf<T>(job: Workers, output: string): Series<T>[] {
  return samplesOf(job, output)
    .flatMap(({ series }) => series)
    .map((series) => ({ ...series, records: series.records.map((text): T => JSON.parse(text)) }))
    .sort((a, b) => inNaturalOrder(a.key, b.key) || inNaturalOrder(a.variant, b.variant));
}

export function keysOf(series: readonly Series<unknown>[]): string[] {
  return [...new Set(series.map(({ key }) => key))];
}

/** The key whose records workers send when none is asked for. */
export function firstKey(series: readonly Series<unknown>[]): string | undefined {
  return keysOf(series).sort()[0];
}

/** The newest of each series in turn, since records of any shape have no time to sort by. */
export function latestTexts(job: Workers, output: string): string[] {
  return samplesOf(job, output)
    .flatMap(({ series }) => series)
    .flatMap(({ records }) => records.map((text, index) => ({ text, age: records.length - index })))
    .sort((a, b) => a.age - b.age)
    .map(({ text }) => text);
}

export function total(amounts: readonly string[]): string {
  return amounts.reduce((sum, amount) => sum.plus(amount), new Exact(0)).toFixed();
}
