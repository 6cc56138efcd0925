import type { Verification } from "../../api/kubernetes/resources.js";
import type { Difference } from "../../api/protocol/worker-protocol.js";
import { table } from "../terminal.js";

const EXAMPLES_SHOWN = 10;
const LONGEST_VALUE = 60;

export function describeVerification({ deployment, phase, compared, changed, added, missing }: Verification): string {
  return `${phase}, deployment ${deployment}: ${compared} compared, ${changed} changed, ${added} added, ${missing} missing`;
}

function cut(value: string | undefined): string | undefined {
  return value && value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}…` : value;
}

/** A row for each field. Only an example's first row names its record. */
export function describeDifferences(differences: readonly Difference[]): string[] {
  if (differences.length === 0) return [];
  const rows = differences.slice(0, EXAMPLES_SHOWN).flatMap(({ pipeline, output, kind, key, fields }) => {
    const record = [`${pipeline}.${output}`, cut(key ?? undefined), kind];
    return (fields.length > 0 ? fields : [{ path: "" }]).map(({ path, committed, next }, index) => [
      ...(index === 0 ? record : ["", "", ""]),
      path || undefined,
      cut(committed),
      cut(next),
    ]);
  });
  const more = differences.length - EXAMPLES_SHOWN;
  const rest = more > 0 ? [`-o json has ${more} more examples.`] : [];
  return [...table([["OUTPUT", "KEY", "RESULT", "FIELD", "COMMITTED", "NEW VERSION"], ...rows]), ...rest];
}
