import type { ClickHouseServer } from "../stack/clickhouse.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { committed, groupBy } from "./support.js";
import type { Subjects } from "./workload.js";

const MOST_SHOWN = 3;

/** In words, where the lines differ per key. To expect nothing is a difference too, as it would prove nothing. */
export function differences(
  what: string,
  actual: string[],
  expected: string[],
  keyOf: (record: any) => unknown,
): string[] {
  if (expected.length === 0) return [`${what}: the file run gave no record`];
  const [got, wanted] = [groupBy(actual, keyOf), groupBy(expected, keyOf)];
  const found = Object.keys({ ...wanted, ...got }).flatMap((key) => {
    const [a, b] = [got[key] ?? [], wanted[key] ?? []];
    const index = (a.length > b.length ? a : b).findIndex((_, index) => a[index] !== b[index]);
    if (index < 0) return [];
    return `${what}, key ${key}: ${a.length} records for ${b.length}. Number ${index} is ${a[index]} for ${b[index]}`;
  });
  return found.slice(0, MOST_SHOWN);
}

/** Between what a read_committed consumer sees of the job's outputs and a file run. */
export async function topicDifferences(
  stack: Stack,
  job: string,
  subjects: Subjects,
  expected: (output: string) => string[],
): Promise<string[]> {
  const found: string[] = [];
  for (const [name, { outputs }] of Object.entries(subjects)) {
    for (const [output, keyOf] of Object.entries(outputs)) {
      const id = `${name}.${output}`;
      found.push(...differences(id, await committed(stack, `${job}.${id}`), expected(id), keyOf));
    }
  }
  return found;
}

/** Between a table and the records that belong in it, in every column that comes from them. */
export async function tableDifferences(clickhouse: ClickHouseServer, table: string, lines: string[]) {
  const rows = await clickhouse.query(`SELECT * EXCEPT ('^_') FROM ${table} FINAL`);
  const columns = Object.keys(rows[0] ?? {});
  const sorted = (records: Record<string, unknown>[]) =>
    records.map((record) => JSON.stringify(columns.map((column) => cell(record[column])))).sort();
  return differences(table, sorted(rows), sorted(lines.map((line) => flat(JSON.parse(line)))), () => "any");
}

/** A commit's markers reach the partitions a moment after it, so the last records may be a little behind. */
export async function lasting(find: () => Promise<string[]>): Promise<string[]> {
  let found = await find();
  const vanished = async () => {
    found = await find();
    return found.length === 0;
  };
  if (found.length > 0) await waitFor("no difference", vanished, { timeoutMs: 5000 }).catch(() => {});
  return found;
}

function flat(record: object, prefix = ""): Record<string, unknown> {
  const parts = Object.entries(record).map(([name, value]) =>
    value && typeof value === "object"
      ? flat(value, name === "payload" ? "" : `${prefix}${name}_`)
      : { [prefix + name]: value },
  );
  return Object.assign({}, ...parts);
}

function cell(value: unknown): string {
  const text = String(value ?? null);
  const time = /^(\d{4}-\d\d-\d\d)[T ]([\d:.]+)Z?$/.exec(text);
  return time ? String(Date.parse(`${time[1]}T${time[2]}Z`)) : text;
}
