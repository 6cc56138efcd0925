/**
 * The kernel drops a signal that a container's PID 1 has no handler for, and the kubelet sends only one. So a program's
 * entry catches them before it loads anything else, and this file imports no library.
 */
import { constants } from "node:os";

/** Names the orderly way to stop, once the program has one. */
export type OnStop = (stop: () => void) => void;

/** Until there is an orderly way, a signal ends the process with the status that a shell would give it. */
export function catchStopSignals(): OnStop {
  let stop: (() => void) | undefined;
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    process.on(signal, () => (stop ? stop() : process.exit(128 + constants.signals[signal])));
  }
  return (orderly) => {
    stop = orderly;
  };
}
