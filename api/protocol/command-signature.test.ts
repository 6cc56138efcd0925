import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { CommandRefused, CommandVerifier, publicKeyText, signCommand, signQuestion } from "./command-signature.js";

const key = generateKeyPairSync("ed25519").privateKey;
const worker = { uid: "u", deployment: 2, slot: 1 };
const NOW = 1_700_000_000_000;
const verifier = () => new CommandVerifier(publicKeyText(key), worker);
const body = signCommand(key, worker, { pause: true }, NOW);

test("a command is taken once, and not after a newer one", () => {
  const one = verifier();
  expect(one.verify(body, NOW)).toEqual({ pause: true });
  expect(() => one.verify(body, NOW)).toThrow("not newer");
  expect(one.verify(signCommand(key, worker, {}, NOW + 2), NOW)).toEqual({});
  expect(() => one.verify(signCommand(key, worker, {}, NOW + 1), NOW)).toThrow("not newer");
});

test("questions are taken in any order, but only fresh ones that the operator signed as such", () => {
  const one = verifier();
  const ask = (at: number, by = key) => one.verifyQuestion(signQuestion(by, worker, { pipeline: "p" }, at), NOW);
  expect([ask(NOW + 5), ask(NOW)]).toEqual([{ pipeline: "p" }, { pipeline: "p" }]);
  expect(one.verify(body, NOW)).toEqual({ pause: true });
  expect(() => ask(NOW - 61_000)).toThrow("stale");
  expect(() => ask(NOW, generateKeyPairSync("ed25519").privateKey)).toThrow("not signed by");
  expect(() => one.verifyQuestion(body, NOW)).toThrow("not signed by");
});

test.each([
  ["another key", signCommand(generateKeyPairSync("ed25519").privateKey, worker, {}, NOW)],
  ["another job", signCommand(key, { ...worker, uid: "v" }, {}, NOW)],
  ["another deployment", signCommand(key, { ...worker, deployment: 1 }, {}, NOW)],
  ["another slot", signCommand(key, { ...worker, slot: 0 }, {}, NOW)],
  ["an old time", signCommand(key, worker, {}, NOW - 61_000)],
  ["a changed command", body.replace("pause", "start")],
  ["a changed time", body.replace(String(NOW), String(NOW + 1))],
  ["a question's signature", signQuestion(key, worker, {}, NOW)],
  ["no signature", '{"pause":true}'],
  ["no object", "null"],
])("a command with %s is refused", (_name, refused) => {
  expect(() => verifier().verify(refused, NOW)).toThrow(CommandRefused);
});
