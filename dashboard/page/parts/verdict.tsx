import type { JSX } from "preact";
import type { Finding } from "../../views.js";
import { sentence } from "../../words.js";
import { clock } from "../format.js";
import type { Polled } from "../poll.js";
import { Dot } from "./basics.js";

/** More would push the view itself off the screen. */
const FINDINGS_IN_SIGHT = 2;

export function Verdict({ findings }: { findings: readonly Finding[] }): JSX.Element {
  const lines = findings.map(({ level, title, detail }, index) => (
    <p key={index}>
      <Dot level={level} />
      <strong>{title}</strong> <span>{detail}</span>
    </p>
  ));
  const others = lines.slice(FINDINGS_IN_SIGHT);
  return (
    <section class={`verdict ${findings[0].level}`} aria-label="Health">
      {lines.slice(0, FINDINGS_IN_SIGHT)}
      {others.length > 0 && (
        <details>
          <summary>{others.length} more</summary>
          {others}
        </details>
      )}
    </section>
  );
}

/** Takes the place of a verdict that may no longer hold. */
export function Unreachable({ polled: { problem, answer } }: { polled: Polled<unknown> }): JSX.Element | null {
  if (!problem) return null;
  const detail = answer ? `What is shown is from ${clock(answer.at)}. Trying again.` : "Trying again.";
  return <Verdict findings={[{ level: "critical", reason: "NoAnswer", title: sentence(problem), detail }]} />;
}
