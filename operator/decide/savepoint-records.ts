import type { SavepointResource, SavepointStatus, SavepointUnderWay } from "../../api/kubernetes/resources.js";
import type { Action } from "./observed-state.js";
import type { Round } from "./round.js";

const MAX_UNRECORDED = 20;

export function isOpen({ status }: SavepointResource): boolean {
  return status?.phase !== "Completed" && status?.phase !== "Failed";
}

export function show(savepoint: SavepointResource, status: SavepointStatus): Action[] {
  const shown = savepoint.status?.phase === status.phase && savepoint.status.message === status.message;
  return shown ? [] : [{ kind: "setSavepointStatus", savepoint, status }];
}

/** Keeps an outcome in the status until a Savepoint resource shows it. */
export function noteOutcome({ life }: Round, { id, request }: SavepointUnderWay, status: SavepointStatus): void {
  life.unrecorded = [...(life.unrecorded ?? []), { id, request, status }].slice(-MAX_UNRECORDED);
}

export function recordName(round: Round, id: string): string {
  return `${round.observed.job.metadata.name}-${id}`;
}

/** Writes outcomes to Savepoint resources, and forgets each one once its resource is seen to show it. */
export function recordSavepoints(round: Round): void {
  const unrecorded = round.life.unrecorded?.filter(({ id, request, status }) => {
    const name = recordName(round, id);
    // A request that was deleted meanwhile still leaves a savepoint, which gets a record like the operator's own.
    const savepoint = round.observed.savepoints.find(
      ({ metadata }) => metadata.uid === request || metadata.name === name,
    );
    if (!savepoint) {
      round.actions.push({ kind: "createSavepoint", name, status });
      return true;
    }
    if (isOpen(savepoint)) round.actions.push(...show(savepoint, status));
    return isOpen(savepoint);
  });
  round.life.unrecorded = unrecorded?.length ? unrecorded : undefined;
}
