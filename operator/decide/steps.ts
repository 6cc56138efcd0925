import type { Round } from "./round.js";
import { positionOf, violation } from "./states.js";

/** Makes at most one transition, and does nothing where it does not apply. */
export type Step = (round: Round) => void;

/**
 * Takes the steps in order. One that breaks the rules of `states.ts` is a bug in the operator, for which the job must
 * not pay: the round is begun again without that step, so that workers are still replaced, and the status says so.
 */
export function takeSteps(begin: () => Round, steps: Step[], fault?: string): Round {
  const round = begin();
  round.fault = fault;
  let before = positionOf(round.life);
  for (const step of steps) {
    step(round);
    const after = positionOf(round.life);
    const broken = violation(before, after);
    if (broken) {
      const others = steps.filter((other) => other !== step);
      const message = `the operator left out its step ${step.name}, because ${broken}. Please report this bug`;
      return takeSteps(begin, others, fault ?? message);
    }
    if (before.state !== after.state) round.transitions.push({ from: before.state, to: after.state });
    before = after;
  }
  return round;
}
