import { isDeepStrictEqual } from "node:util";
import { parse } from "yaml";
import { holding } from "../../../api/kubernetes/resources.js";
import type { History } from "./history.js";
import { BROKEN_RELEASE, RELEASES } from "./ledger.js";

const NEWEST_STATE = /to go on from the newest state, which was saved first: kubectl patch .*? -p '(.*?)'/;
/** No savepoint mends these. */
const IN_THE_CODE = /failed at input|cannot take its state/;
const INPUT_SETTING = /inputs\.(\w+) of pipeline ledger: (onMissing: skip|skip: \[.*?\])/;

/**
 * Does the next thing that an owner who wants the job back with its state would do, going by the status alone. Gives
 * false if there is nothing to do. It never rewinds and never starts empty, so it throws where nothing else is offered.
 */
export async function followStatus(history: History): Promise<boolean> {
  const { owner, cluster, invariants } = history;
  const { status } = cluster;
  const { message = "", phase } = status;
  const rejection = holding(status, "RolledBack")?.message;
  const [cause] = message.split("; the rollback was refused");
  const [, patch] = NEWEST_STATE.exec(message) ?? [];
  if (owner.spec.suspend) {
    owner.change({ suspend: false, drain: false });
    // A record that waits for event time throws only in the drain.
    if (!rejection) mendCause(history, cause);
  } else if (rejection?.includes("Take upgrade.verify out")) {
    owner.change({ upgrade: { ...owner.spec.upgrade, verify: undefined } });
  } else if (rejection) {
    // What was meant to mend a failed job may need one thing more.
    const isMended = phase === "Failed" && !rejection.includes(BROKEN_RELEASE) && setOnInput(history, rejection);
    if (!isMended) revert(history);
  } else if (phase === "Running") return false;
  else if (patch && !IN_THE_CODE.test(cause)) {
    const { spec } = JSON.parse(patch);
    invariants.noteOffer(spec.restoreFrom, spec.restoreNonce);
    owner.change(spec);
  } else if (mendCause(history, cause)) return true;
  else if (message.includes("Delete the job and make it again")) await owner.recreate();
  else if (/attempt \d+ of \d+|newest state once the cause/.test(message)) owner.annotate("restart");
  else throw new Error(`the job is ${phase}, and its status names no way back that keeps the state: ${message}`);
  return true;
}

function revert({ owner, cluster }: History): void {
  const { spec, workers } = cluster.status.lifecycle!.current!;
  const standIn = { ...JSON.parse(spec), parallelism: workers, suspend: false, restoreFrom: undefined };
  owner.apply("reverts to the spec that stands in", standIn);
}

function mendCause(history: History, message: string): boolean {
  const { owner, cluster } = history;
  const { image } = cluster.status.lifecycle!.current ?? owner.spec;
  if (message.includes(BROKEN_RELEASE)) owner.change({ image: RELEASES[image]?.mendedBy ?? image });
  else if (message.includes("currency changed from USD")) owner.change({ image: "ledger:incompatible" });
  else if (/cannot be pulled|cannot take its state/.test(message)) owner.change({ image: "ledger:2.0" });
  else if (message.includes("there is no savepoint at")) owner.change({ restoreFrom: undefined });
  else if (message.includes("onRecreate is refuse")) owner.change({ onRecreate: "resume" });
  else return setOnInput(history, message);
  return true;
}

/** Copies the YAML that the message gives for an input, unless the spec has it. */
function setOnInput({ owner }: History, message: string): boolean {
  const [, input, setting] = INPUT_SETTING.exec(message) ?? [];
  if (!setting || isDeepStrictEqual(owner.inputs[input], { ...owner.inputs[input], ...parse(setting) })) return false;
  owner.changeInput(input, parse(setting));
  return true;
}
