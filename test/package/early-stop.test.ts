/** The kernel drops a signal that a container's PID 1 has no handler for. Elsewhere, such a signal shows by killing. */
import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { SIGNAL_WHILE_LOADING } from "./signal-while-loading.js";

test.each(["worker", "operator"])("the %s handles a SIGTERM that comes while it is loading", (name) => {
  const args = [...SIGNAL_WHILE_LOADING, `dist/${name}/main.js`];
  const { status, signal, stderr } = spawnSync(process.execPath, args, { env: {}, encoding: "utf8" });
  // Not 0, by which an errand would count as done.
  expect({ status, signal }, stderr).toEqual({ status: 143, signal: null });
});
