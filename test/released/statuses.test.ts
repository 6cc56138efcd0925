// The released operator's `decide` leaves a status, and today's goes on from it. Kubernetes and the workers are fakes.
import { expect, test } from "vitest";
import { Annotation } from "../../api/kubernetes/names.js";
import { decide } from "../../operator/decide/decide.js";
import { stateOf } from "../../operator/decide/states.js";
import { Simulation } from "../operator/simulation.js";
import { releasedModule } from "./release.js";
import { withRelease } from "./with-release.js";

let released: typeof decide;
withRelease(async () => {
  released = (await releasedModule("operator/decide/decide.js")).decide;
});

const underRelease = (spec = {}) => Object.assign(new Simulation(spec), { decide: released }).until("Running").run(1);
const outcome = (sim: Simulation) => ({
  state: stateOf(sim.life),
  images: sim.images,
  origins: sim.applied.map(({ kind }) => kind),
  history: sim.status.history.map((entry: any) => `${entry.cause} ${entry.outcome}`),
  gone: sim.gone,
});

test.each<[string, (sim: Simulation) => Simulation]>([
  ["an upgrade", (sim) => sim.change({ image: "good:2" })],
  ["a refusal", (sim) => sim.change({ image: "refusing:1" })],
  ["an automatic rollback", (sim) => sim.change({ image: "fatal:1" })],
  ["a manual rollback", (sim) => sim.change({ image: "good:2" }).run(4).annotate(Annotation.rollback)],
  ["a failure", (sim) => sim.change({ image: "fatal:1", upgrade: { rollback: false } })],
  ["a rewind", (sim) => sim.change({ restoreFrom: "s3://b/a" })],
  ["a suspension", (sim) => sim.change({ suspend: true })],
  ["a resume", (sim) => sim.change({ suspend: true }).run(3).change({ suspend: false })],
  ["a deletion", (sim) => sim.delete()],
])("%s ends the same, at whichever step today's operator takes over", (_name, act) => {
  const begun = () => act(underRelease({ upgrade: { timeout: "3s" } }));
  const expected = outcome(begun().run(8));
  for (let seconds = 0; seconds <= 3; seconds += 0.25) {
    expect(outcome(Object.assign(begun().run(seconds), { decide }).run(8 - seconds)), `${seconds} s`).toEqual(expected);
  }
});

test("a job that a rollback left failed is told the command, which brings new workers to its state", () => {
  const sim = underRelease({ image: "released:1" }).change({ image: "good:2" }).run(10);
  sim.expired = ({ kind }) => kind === "rollback";
  sim.annotate(Annotation.rollback).until("Failed").decide = decide;
  expect(sim.run(1).status.message).toMatch(/to go on from the newest state.*streamjob.dev\/restart=/);
  sim.expired = () => false;
  sim.annotate(Annotation.restart).until("Running");
  expect([sim.images, sim.applied.length]).toEqual([["good:2"], 2]);
});

test("a rewind that the release did is not done again by a revert", () => {
  const sim = underRelease({ restoreFrom: "s3://b/a" }).change({ restoreFrom: "s3://b/b" }).run(10);
  Object.assign(sim, { decide }).change({ restoreFrom: "s3://b/a" }).run(10);
  expect(sim.applied.map(({ path }) => path)).toEqual(["s3://b/a", "s3://b/b"]);
});
