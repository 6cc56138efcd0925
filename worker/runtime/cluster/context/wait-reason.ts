import type { WaitReason } from "../../../../api/protocol/worker-protocol.js";

/** None while a connector has no problem. */
export function waitReason(reason: string, message: string | undefined): WaitReason[] {
  return message === undefined ? [] : [{ reason, message }];
}
