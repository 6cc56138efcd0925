import type { ClockChanges } from "../formats/dates/zones.js";
import type { LocalPipeline } from "../runtime/local/local-pipeline.js";
import type { PipelineSetup } from "../runtime/task/setup.js";

/** A record that is further out of order than this, and than `outOfOrderness`, shows that the clocks went back. */
const DISORDER_MS = 5 * 60_000;

/**
 * The setup, with inputs that read the hour which occurs twice by their file's order. That goes by the input's highest
 * time, which a checkpoint holds, so a run that resumes decides the same.
 */
export function heedingClockChanges(
  setup: PipelineSetup,
  running: () => LocalPipeline | undefined,
  warn: (input: string, message: string) => void,
): PipelineSetup {
  const disorder = Math.max(DISORDER_MS, setup.time.outOfOrderness);
  const fits = [...setup.fits].map(([name, fit]) => {
    const isPast = (time: number): boolean => {
      const source = running()?.input(name).source;
      // An input with a lookup is decoded once more beforehand, and must read the same then.
      return source !== undefined && !source.input.lookup && time < source.state.highest - disorder;
    };
    return [
      name,
      { ...fit, clockChanges: clockChanges(fit.timeZone, isPast, (message) => warn(name, message)) },
    ] as const;
  });
  return { ...setup, fits: new Map(fits) };
}

function clockChanges(
  timeZone: string | undefined,
  isPast: (time: number) => boolean,
  warn: (message: string) => void,
): ClockChanges {
  const said = new Set<string>();
  const sayOnce = (local: number, what: string): void => {
    if (!said.has(what)) warn(`has the time ${new Date(local).toISOString().slice(0, 19)}, which ${what}`);
    said.add(what);
  };
  return {
    skipped(local) {
      sayOnce(
        local,
        `the clocks of ${timeZone} skip. It is read as if they had not changed yet. Check the input's timeZone`,
      );
    },
    repeated(local, first, second) {
      sayOnce(
        local,
        `the clocks of ${timeZone} show twice. Such times are read as the first until the file steps back in time, and then as the second. ` +
          "Set the input's repeatedHour to first or second if they are all one of them",
      );
      return isPast(first) ? second : first;
    },
  };
}
