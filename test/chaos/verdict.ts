import { WorkerExit } from "../../api/protocol/worker-protocol.js";
import { differences, lasting, tableDifferences, topicDifferences } from "../end-to-end/compare.js";
import { committed, groupBy } from "../end-to-end/support.js";
import { SUBJECTS } from "../end-to-end/workload.js";
import { type Arena, JOB } from "./arena.js";

/** The order book once more, by the wall clock. Its resolution keeps its Redis keys apart. */
export const WALL = { ...SUBJECTS.books, spec: { orderBook: { tickSize: "0.5", resolutions: [2], clock: "wall" } } };

const REDIS_KEYS: Record<string, string> = {
  "books.books": "orderbook:1:",
  "wall.books": "orderbook:2:",
  "ticker.tickers": "ticker:",
};
const TABLES: Record<string, string> = {
  "ta.bars": "ta_microbars",
  "ta.signals": "ta_signals",
  "pairs.events": "pairs_events",
  "doors.counts": "doors_counts",
  "shop.weights": "shop_weights",
};

/** By output, where it goes beside its topic. */
export const SINKS = Object.fromEntries([
  ...Object.keys(REDIS_KEYS).map((output) => [output, { redis: { ttl: "10m" } }]),
  ...Object.keys(TABLES).map((output) => [output, { clickhouse: {} }]),
]);

const byContract = (record: any) => record.contractId;
const lastOfEach = (lines: string[]) => Object.values(groupBy(lines, byContract)).map((own) => own.at(-1)!);

/** The one check: every way in which the drained job's results differ from those of an undisturbed run. */
export async function problemsOf(arena: Arena, expected: (output: string) => string[]): Promise<string[]> {
  const { stack, clickhouse } = arena;
  const problems = await lasting(() => topicDifferences(stack, JOB, SUBJECTS, expected));
  const wallBooks = await committed(stack, `${JOB}.wall.books`);
  problems.push(...wallProblems(wallBooks, expected("wall.books")));
  for (const [output, table] of Object.entries(TABLES))
    problems.push(...(await tableDifferences(clickhouse, table, expected(output))));
  for (const [output, prefix] of Object.entries(REDIS_KEYS)) {
    const keys = (await stack.redis.cli("keys", `${prefix}*`)).split("\n");
    const values = (await stack.redis.cli("mget", ...keys)).split("\n").filter(Boolean);
    const wanted = lastOfEach(output === "wall.books" ? wallBooks : expected(output));
    problems.push(...differences(`Redis ${prefix}`, values, wanted, byContract));
  }
  for (const aside of ["late", "rejected"]) {
    const records = await committed(stack, `${JOB}.${aside}`);
    if (records.length > 0) problems.push(`${records.length} records are ${aside}, such as ${records[0]}`);
  }
  return [...problems, ...(await crashes(arena)), ...divergences(arena)];
}

export function wallProblems(books: string[], expected: string[]): string[] {
  const finals = (lines: string[]) => lastOfEach(lines).map((line) => line.replace(/"timestamp":\d+,/, ""));
  const repeats = Object.values(groupBy(books, byContract)).flatMap((lines) => {
    const times = lines.map((line) => JSON.parse(line).timestamp);
    const index = times.findIndex((time, index) => time <= times[index - 1]);
    return index < 0 ? [] : `wall.books: a timestamp repeats or goes back in ${lines[index]}`;
  });
  return [...differences("wall.books", finals(books), finals(expected), byContract), ...repeats];
}

/** A follower that differs is dropped, which would hide that the same code gave other results. */
function divergences({ stack }: Arena): string[] {
  return stack.agent.pods.flatMap((pod) => {
    const line = /^.*gives other results than were committed.*$/m.exec(pod.log());
    return line ? `${pod.name} diverged: ${line[0]}` : [];
  });
}

/** A replacement would hide a worker that fell over a fault of its own accord. */
async function crashes({ stack }: Arena): Promise<string[]> {
  const found: string[] = [];
  for (const pod of stack.agent.pods.filter(({ name, pid }) => name.startsWith(JOB) && !pid)) {
    if (pod.log().includes("chaos: this release is broken")) continue;
    const code = (await pod.process?.exited)?.code;
    if (code === WorkerExit.crashed || code === WorkerExit.fatal)
      found.push(`${pod.name} crashed: ${pod.log().slice(-1500)}`);
  }
  return found;
}
