import { isoText } from "../runtime/task/lateness.js";
import type { Instant } from "../sdk/fields.js";

const SAMPLES = 128;
const YEAR_1971 = 31_536_000_000;
const CENTURY = 100 * 365 * 86_400_000;

/** Whether the times of a batch's records suggest that its file is misread. Each message completes "the file …". */
export function misreadings(
  count: number,
  timeAt: (index: number) => Instant | undefined,
  isSorted: boolean,
): string[] {
  const times: number[] = [];
  for (let index = 0; index < count; index += Math.ceil(count / SAMPLES)) {
    const time = timeAt(index);
    if (time) times.push(time.ms);
  }
  const doubts = [
    unitDoubt(times, (time) => time >= 0 && time < YEAR_1971, "in 1970"),
    unitDoubt(times, (time) => time > Date.now() + CENTURY, "centuries ahead"),
    !isSorted && isNewestFirst(times) && NEWEST_FIRST,
  ];
  return doubts.filter((doubt) => typeof doubt === "string");
}

const NEWEST_FIRST =
  "is sorted newest first. Records are taken in the file's order, so most will be late, or take effect in the wrong order. Set the input's sort to true";

function unitDoubt(times: readonly number[], isOdd: (time: number) => boolean, when: string): string | undefined {
  const odd = times.filter(isOdd);
  if (2 * odd.length <= times.length) return undefined;
  return `has times ${when}, such as ${isoText(odd[0])}. If they are misread, set the input's timestampUnit (s, ms, us, ns or auto), or its timeFormat`;
}

function isNewestFirst(times: readonly number[]): boolean {
  const back = times.filter((time, index) => time < times[index - 1]).length;
  const forward = times.filter((time, index) => time > times[index - 1]).length;
  return back >= 2 && back >= 4 * forward;
}
