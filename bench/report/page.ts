import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, machine, totalmem } from "node:os";
import { dirname, join } from "node:path";
import { jdk } from "../../test/stack/java.js";
import { ROOT } from "../../test/stack/paths.js";

const PAGE = join(ROOT, "docs/reference/performance.md");

/** Replaces what stands between `<!-- name -->` and `<!-- /name -->`. */
export function withSection(page: string, name: string, content: string): string {
  const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
  const [from, to] = [page.indexOf(open), page.indexOf(close)];
  if (from < 0 || to < from) throw new Error(`the page has no ${open} followed by ${close}`);
  return `${page.slice(0, from)}${open}\n${content}\n${page.slice(to)}`;
}

export function writeSection(name: string, content: string, pictures: Record<string, string> = {}): void {
  writeFileSync(PAGE, withSection(readFileSync(PAGE, "utf8"), name, content));
  for (const [file, picture] of Object.entries(pictures)) writeFileSync(join(dirname(PAGE), file), picture);
}

/** The command and the machine that a table comes from. */
export async function provenance(flags: readonly string[]): Promise<string> {
  const java = execFileSync(await jdk("java"), ["--version"], { encoding: "utf8" }).split(/\s/)[1];
  const processor = `${availableParallelism()} cores of ${cpus()[0].model.trim()} (${machine()})`;
  const hardware = `${processor}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  const day = new Date().toISOString().slice(0, 10);
  return `\`npm run bench -- ${flags.join(" ")}\` on ${hardware}, Node ${process.versions.node}, Java ${java}, ${day}.`;
}
