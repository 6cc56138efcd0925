import type { CoreV1Event } from "@kubernetes/client-node";
import { API_VERSION } from "../../api/kubernetes/names.js";
import type { Metadata } from "../../api/kubernetes/resources.js";
import type { JobEvent } from "../decide/observed-state.js";

export function jobEvent({ name, namespace, uid }: Metadata, { type, reason, message }: JobEvent): CoreV1Event {
  const now = new Date();
  return {
    metadata: { generateName: `${name}-`, namespace },
    involvedObject: { apiVersion: API_VERSION, kind: "StreamJob", name, namespace, uid },
    type,
    reason: reason.slice(0, 128),
    message: message.slice(0, 1000),
    source: { component: "streamjob-operator" },
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
  };
}
