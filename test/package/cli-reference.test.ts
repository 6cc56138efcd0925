import { readFileSync } from "node:fs";
import { Command } from "commander";
import { expect, test } from "vitest";
import { addClusterCommands } from "../../cli/commands/cluster.js";
import { addCompare } from "../../cli/commands/compare.js";
import { addDiff } from "../../cli/commands/diff.js";
import { addGenerate } from "../../cli/commands/generate.js";
import { addInit } from "../../cli/commands/init.js";
import { addRun } from "../../cli/commands/run.js";
import { addValidate } from "../../cli/commands/validate.js";
import { streamjob } from "../cli.js";

const sections = readFileSync("docs/reference/cli.md", "utf8").split(/^#{1,3} /m);
const sectionOf = (title) => sections.find((section) => section.startsWith(`${title}\n`)) ?? "";

// Built here, because a process for each command's help takes too long.
const program = new Command();
for (const add of [addInit, addRun, addGenerate, addValidate, addCompare, addDiff, addClusterCommands]) add(program);
const commands = program.commands.map((command) => [command.name(), command] as const);

test("the commands here are those of --help", () => {
  const listed = /^Commands:\n(.*?)\n\n/ms.exec(String(streamjob(["--help"]).stdout))![1];
  expect(listed.match(/(?<=^ {2})[a-z]+/gm)).toEqual([...commands.map(([name]) => name), "help"]);
});

test.each(commands)("the reference has an example of %s, and all its flags", (name, command) => {
  const flags = command.options.flatMap(({ short, long }) => [short ?? [], long ?? []].flat());
  const text = sectionOf(name) + (flags.includes("--kubeconfig") ? sectionOf("Commands for a cluster") : "");
  expect(sectionOf(name)).toContain(`streamjob ${name} `);
  expect(flags.filter((flag) => !new RegExp(`\`${flag}[\` ]`).test(text))).toEqual([]);
});
