import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../test/stack/paths.js";
import { titleOf } from "./titles.js";

const MAKES_WAIT_REASONS = /(new|extends) (Unavailable|Passing|Refused)\b|\bwaitReason(\(|: | = )|\): WaitReason\b/;
/** Other systems' words: those that are only compared with, and the names of Kafka's requests. */
const FOREIGN =
  /(\.call|condition)\("\w+"|"(Create|Delete|List|Add|Txn|End|Abort)\w*"|[=!]== "\w+"|^const [A-Z_]+ = \[".*/gm;
/** A refusal for ever becomes a `Fatal`, and the operator's summary speaks of phases and conditions. */
const NO_WAIT_REASONS = /"for ever", "Refused"|^function (summaryOf|phaseDuring)[\s\S]*/gm;

/** The CamelCase words in quotes, in the files that give reasons for waiting. */
function reasonsInTheCode(): string[] {
  const sources = ["worker", "operator"]
    .flatMap((top) => readdirSync(join(ROOT, top), { recursive: true }).map((file) => join(ROOT, top, String(file))))
    .filter((file) => /(?<!\.test)\.ts$/.test(file))
    .map((file) => readFileSync(file, "utf8"))
    .filter((source) => MAKES_WAIT_REASONS.test(source));
  const own = sources.map((source) => source.replace(FOREIGN, "").replace(NO_WAIT_REASONS, "")).join("\n");
  return [...new Set(own.match(/(?<=")([A-Z][a-z]+)+(?=")/g))];
}

test("every reason in the code has a title", () => {
  const reasons = reasonsInTheCode();
  const some = ["AuthenticationFailed", "NotAuthorized", "CommitFailed", "RedisFailing", "PodRefused", "Unschedulable"];
  expect(reasons).toEqual(expect.arrayContaining(some));
  expect(reasons.filter((reason) => titleOf(reason).includes(`(${reason})`))).toEqual([]);
});
