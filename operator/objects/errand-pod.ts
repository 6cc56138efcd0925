import type { V1Pod } from "@kubernetes/client-node";
import { Label } from "../../api/kubernetes/names.js";
import type { Action } from "../decide/observed-state.js";
import { basePod, type PodContext } from "./base-pod.js";

export function errandPod(context: PodContext, action: Extract<Action, { kind: "createErrand" }>): V1Pod {
  return basePod(context, action.deployment, {
    name: action.name,
    labels: { [Label.errandOf]: context.job.name, [Label.role]: "errand" },
    assignment: { slot: 0, standby: false, errand: action.errand },
    activeDeadlineSeconds: 300,
  });
}
