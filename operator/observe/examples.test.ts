import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { CommandVerifier, publicKeyText } from "../../api/protocol/command-signature.js";
import { Examples } from "./examples.js";

const key = generateKeyPairSync("ed25519").privateKey;
const metadata: any = { namespace: "n", name: "j", uid: "job" };
const jobAt = (deployment: number): any => ({ metadata, status: { verification: { deployment } } });
const verification = { compared: 9, added: 0, missing: 0, changed: 1 };
const pod: any = { deployment: 2, slot: 0, silentFor: 0, report: { verification } };
const difference = (output: string, key: string) => ({ pipeline: "p", output, kind: "changed", key, fields: [] });

test("examples are bounded and varied, outlast their pods, and belong to one verification of one job", async () => {
  const verifier = new CommandVerifier(publicKeyText(key), { uid: "job", deployment: 2, slot: 0 });
  let differences: unknown = [...Array.from({ length: 80 }, (_, n) => difference("a", `${n}`)), difference("b", "0")];
  const examples = new Examples(key, async (_ip, _method, _path, body) => {
    expect(verifier.verifyQuestion(body!)).toEqual({ differences: true });
    const report = { slot: 0, now: 0, running: false, waitingFor: [], pipelines: [], tasks: [], samples: [] };
    return [200, JSON.stringify({ ...report, differences })];
  });
  await examples.collect(jobAt(2), [pod]);
  const kept = examples.of(jobAt(2));
  expect([kept.length, kept[1].output]).toEqual([50, "b"]);
  for (differences of [[], "nonsense", kept]) await examples.collect(jobAt(2), [pod]);
  expect(examples.of(jobAt(2))).toEqual(kept);
  expect(examples.of(jobAt(3))).toEqual([]);
  expect(examples.of({ ...jobAt(2), metadata: { ...metadata, uid: "another" } })).toEqual([]);
  examples.forget(metadata);
  expect(examples.of(jobAt(2))).toEqual([]);
});
