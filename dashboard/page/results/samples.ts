/** Puts together what each worker holds of an output. */
import type { OutputSample, SeriesSample } from "../../../api/protocol/watch.js";
import type { JobFacts } from "../../views.js";
import { inNaturalOrder } from "../format.js";
import type { Route } from "../route.js";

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
  route: Route;
  /** `job` is the answer for this key and this search. Until that comes, it is the one before. */
  answered: boolean;
}

export function samplesOf({ workers }: Workers, output: string): OutputSample[] {
  return workers.flatMap(({ samples }) => samples.filter((sample) => sample.output === output));
}

/** Some of the output's keys are left out, by a search or for their number. */
export function isPartial({ job, route }: ResultProps, output: string): boolean {
  return Boolean(route.find) || samplesOf(job, output).some(({ moreKeys }) => moreKeys);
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
