import { Fatal } from "../ports/errors.js";

/** A bad record under `onBadRecord: fail`. Nothing of it has taken effect, so what came before can be committed. */
export class StoppedAtBadRecord extends Fatal {}

/** A pipeline's own code threw. */
export class PipelineError extends Error {}
