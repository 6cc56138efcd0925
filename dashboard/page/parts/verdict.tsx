import type { JSX } from "preact";
import type { Finding } from "../../views.js";
import { sentence } from "../../words.js";
import { clock } from "../format.js";
import type { Polled } from "../poll.js";
import { Dot } from "./basics.js";

export function Verdict({ findings }: { findings: readonly Finding[] }): JSX.Element {
  return (
    <section class={`verdict ${findings[0].level}`} aria-label="Health">
      {findings.map(({ level, title, detail }, index) => (
        <p key={index}>
          <Dot level={level} />
          <strong>{title}</strong> <span>{detail}</span>
        </p>
      ))}
    </section>
  );
}

/** Takes the place of a verdict that may no longer hold. */
export function Unreachable({ polled: { problem, answer } }: { polled: Polled<unknown> }): JSX.Element | null {
  if (!problem) return null;
  const detail = answer ? `What is shown is from ${clock(answer.at)}. Trying again.` : "Trying again.";
  return <Verdict findings={[{ level: "critical", title: sentence(problem), detail }]} />;
}
