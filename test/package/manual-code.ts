/** The code of the manual's pages on pipelines, as files that compile and run. */
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, parse } from "node:path";
import { ROOT } from "../stack/paths.js";
import { scratchDir } from "../stack/processes.js";
import { tokensOf } from "./markdown.js";

/** A block of code, with the run that the page shows below it. */
export interface Sample {
  readonly title: string;
  readonly code: string;
  readonly run: string;
}

export interface ManualCode {
  readonly folder: string;
  /** Their code is the path of a module. */
  readonly pipelines: Sample[];
  /** Their code is a manifest. */
  readonly manifests: Sample[];
  readonly commands: Sample[];
  /** The paths of the modules that declare tests of their own. */
  readonly tests: string[];
}

/** A folder with the packages that a user's project would have. */
export function newProject(): string {
  const folder = scratchDir("manual");
  writeFileSync(join(folder, "package.json"), '{"type": "module"}');
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/streamjob"));
  symlinkSync(join(ROOT, "node_modules/vitest"), join(folder, "node_modules/vitest"));
  return folder;
}

/** Throws for a block that nothing would run. YAML without a run is left to docs.test.ts. */
export function writeManualCode(pages: readonly string[]): ManualCode {
  const manual: ManualCode = { folder: newProject(), pipelines: [], manifests: [], commands: [], tests: [] };
  const write = (name: string, text: string): string => {
    writeFileSync(join(manual.folder, name), text, { flag: "wx" });
    return join(manual.folder, name);
  };

  for (const page of pages) {
    const blocks = blocksOf(page);
    let declarations = "";
    for (let block = blocks.shift(); block; block = blocks.shift()) {
      const { lang, text, title } = block;
      const run = blocks[0]?.lang === "text" ? blocks.shift()?.text : undefined;
      const file = /^\/\/ (\S+\.ts)\n/.exec(text)?.[1];
      const hasImports = text.startsWith("import");
      if (lang === "console" || (lang === "yaml" && !run)) continue;
      if (lang === "yaml" && run) manual.manifests.push({ title, code: text, run });
      else if (lang === "sh" && run) manual.commands.push({ title, code: text, run });
      else if (lang === "ts" && run) {
        const module = hasImports ? text : `${declarations}\nexport default pipeline((flow) => {\n${text}\n});`;
        const name = `${title.replace(/\W+/g, "-")}-${manual.pipelines.length}.ts`;
        manual.pipelines.push({ title, code: write(name, module), run });
      } else if (lang === "ts" && file?.endsWith(".test.ts")) manual.tests.push(write(file, text));
      else if (lang === "ts" && file) write(file, text);
      else if (lang === "ts" && hasImports && !text.includes("export")) declarations = text;
      else throw new Error(`${title} has a block of ${lang} without a run below it`);
    }
  }
  return manual;
}

export function blocksOf(page: string): { lang?: string; text: string; title: string }[] {
  let title = "";
  return tokensOf(page).flatMap((token) => {
    if (token.type === "heading") title = `${parse(page).name}: ${token.text}`;
    return token.type === "code" ? [{ lang: token.lang, text: token.text, title }] : [];
  });
}
