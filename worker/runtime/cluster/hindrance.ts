import type { Hindrance } from "../../../api/worker-protocol.js";

/** None while a connector has no problem. */
export function hindrance(reason: string, message: string | undefined): Hindrance[] {
  return message === undefined ? [] : [{ reason, message }];
}
