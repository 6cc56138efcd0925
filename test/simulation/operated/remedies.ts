import { parse } from "yaml";
import { holding } from "../../../api/kubernetes/resources.js";
import type { History } from "./history.js";
import { BROKEN_RELEASE, RELEASES } from "./ledger.js";

const NEWEST_STATE = /to go on from the newest state, which was saved first: kubectl patch .*? -p '(.*?)'/;
const INPUT_SETTING = /inputs\.(\w+) of pipeline ledger: (onMissing: skip|skip: \[.*?\])/;

/**
 * Does the next thing that an owner who wants the job back with its state would do, going by the status alone. Returns
 * false if there is nothing to do. It never rewinds and never starts empty, so it throws where nothing else is offered.
 */
export function followStatus({ owner, cluster, invariants }: History): boolean {
  const { status } = cluster;
  const { message = "", phase, lifecycle } = status;
  const current = lifecycle?.current;
  const [, patch] = NEWEST_STATE.exec(message) ?? [];
  const rejection = holding(status, "RolledBack")?.message;
  const [, input, setting] = INPUT_SETTING.exec(rejection ?? message) ?? [];
  if (owner.spec.suspend) owner.change({ suspend: false, drain: false });
  // What was meant to mend the job needs one thing more.
  else if (phase === "Failed" && rejection && setting === "onMissing: skip" && !owner.inputs[input].onMissing)
    owner.changeInput(input, parse(setting));
  else if (rejection) {
    owner.apply("reverts to the spec that stands in", {
      ...JSON.parse(current!.spec),
      parallelism: current!.workers,
      suspend: false,
      restoreFrom: undefined,
    });
  } else if (phase === "Running") return false;
  else if (patch) {
    const { spec } = JSON.parse(patch);
    invariants.noteOffer(spec.restoreFrom, spec.restoreNonce);
    owner.change(spec);
  } else if (holding(status, "Waiting")?.reason === "EarlierStateFound") owner.change({ onRecreate: "resume" });
  else if (message.includes(BROKEN_RELEASE)) owner.change({ image: RELEASES[current!.image].mendedBy });
  else if (setting) owner.changeInput(input, parse(setting));
  else if (/cannot be pulled|cannot take its state/.test(message)) owner.change({ image: "ledger:2.0" });
  else if (message.includes("no-such-savepoint")) owner.change({ restoreFrom: undefined });
  else if (/attempt \d+ of \d+|newest state, with/.test(message)) owner.annotate("restart");
  else throw new Error(`the job is ${phase}, and its status names no way back that keeps the state: ${message}`);
  return true;
}
