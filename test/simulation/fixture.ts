import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";
import type { Results } from "./results.js";
import { Log } from "./simulated-kafka.js";
import type { InputRecord } from "./workload.js";
import type { World } from "./world.js";

/** It has a folder for each format version. What is in them is never changed. */
export const FIXTURES = fileURLToPath(new URL("../fixtures", import.meta.url));

/** Base64, by path. */
export type Files = Record<string, string>;

/** A job that took a savepoint, read on, and was killed with a journal that no checkpoint covers. */
export interface JobFixture {
  readonly pipeline: any;
  readonly outputs: readonly string[];
  readonly finalOnly: readonly string[];
  /** The virtual time of the kill. */
  readonly elapsed: number;
  readonly savepoint: string;
  readonly objects: Files;
  /** For each partition its start, and for each offset the key and base64 value, or null if none is visible. */
  readonly topics: Record<
    string,
    { id: string; logs: { start: number; entries: ([string | null, string] | null)[] }[] }
  >;
  readonly input: Record<"beforeSavepoint" | "beforeKill" | "afterKill", readonly InputRecord[]>;
  readonly expected: Record<"whole" | "sinceSavepoint", Results>;
}

/** The folder of a file run with `--state` that was stopped halfway. */
export interface FileRunFixture {
  readonly flags: readonly string[];
  readonly files: Files;
  readonly expected: Files;
}

export function readFixture<T>(path: string): T {
  return JSON.parse(String(gunzipSync(readFileSync(path))));
}

export function writeFixture(path: string, fixture: JobFixture | FileRunFixture): void {
  writeFileSync(path, gzipSync(JSON.stringify(fixture), { level: 9 }), { flag: "wx" });
}

export function dumpWorld({ s3, kafka, clock }: World): Pick<JobFixture, "objects" | "topics" | "elapsed"> {
  const dump = (log: Log) => ({
    start: log.start,
    entries: log.entries.map(({ key }, offset): [string | null, string] | null => {
      const value = log.visible(offset);
      return value ? [key, value.toString("base64")] : null;
    }),
  });
  return {
    elapsed: clock.elapsed,
    objects: Object.fromEntries([...s3.objects].map(([url, bytes]) => [url, bytes.toString("base64")])),
    topics: Object.fromEntries([...kafka.topics].map(([name, { id, logs }]) => [name, { id, logs: logs.map(dump) }])),
  };
}

/** Loads the objects and topics whose names `wanted` holds for. */
export function loadWorld({ s3, kafka, clock }: World, fixture: JobFixture, wanted: (name: string) => boolean): void {
  clock.elapsed = fixture.elapsed;
  for (const [url, bytes] of Object.entries(fixture.objects))
    if (wanted(url)) s3.objects.set(url, Buffer.from(bytes, "base64"));
  for (const [name, { id, logs }] of Object.entries(fixture.topics).filter(([name]) => wanted(name))) {
    const loaded = logs.map(({ start, entries }) => {
      const log = Object.assign(new Log(), { start });
      for (const entry of entries)
        log.append({ key: entry?.[0] ?? null, value: entry ? Buffer.from(entry[1], "base64") : undefined, time: 0 });
      return log;
    });
    kafka.topics.set(name, { id, logs: loaded });
    // A fixture holds no settings. Every release that wrote one asked for this.
    if (/\.(journal|inbox)$/.test(name)) kafka.limits.set(name, 16 * 1024 * 1024);
  }
}

export function send({ kafka, exchange }: World, records: readonly InputRecord[]): void {
  for (const record of records) {
    if (kafka.topics.has(record.input)) kafka.append(record.input, record);
    else exchange.publish(record.key, record.value);
  }
}

export function manifestOf(pipeline: object, settings = {}): string {
  const spec = { ...settings, pipelines: [pipeline] };
  return JSON.stringify({ apiVersion: "streamjob.dev/v1", kind: "StreamJob", metadata: { name: "job" }, spec });
}

export function readFiles(folder: string): Files {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const files = paths.filter((path) => statSync(join(folder, path)).isFile());
  return Object.fromEntries(files.map((path) => [path, readFileSync(join(folder, path), "base64")]));
}

export function writeFiles(folder: string, files: Files): void {
  for (const [path, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes, "base64");
  }
}
