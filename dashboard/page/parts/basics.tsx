import type { ComponentChildren, JSX } from "preact";
import type { Level } from "../../views.js";

interface Parent {
  children?: ComponentChildren;
}

interface CardProps extends Parent {
  title: string;
  note?: ComponentChildren;
  controls?: ComponentChildren;
}

export function Card({ title, note, controls, children }: CardProps): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {note && <small>{note}</small>}
        {controls && <div class="controls">{controls}</div>}
      </header>
      {children}
    </section>
  );
}

export function Empty({ children }: Parent): JSX.Element {
  return <p class="empty">{children}</p>;
}

/** For what may be too wide or too long for its card. */
export function Scrolls({ children }: Parent): JSX.Element {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the arrow keys scroll only what has the focus
    <div class="scrolls" tabIndex={0}>
      {children}
    </div>
  );
}

export function Tiles({ children }: Parent): JSX.Element {
  return <div class="tiles">{children}</div>;
}

interface TileProps {
  label: string;
  value: string;
  note?: string;
  tone?: string;
}

export function Tile({ label, value, note, tone }: TileProps): JSX.Element {
  return (
    <dl class="tile">
      <dt>{label}</dt>
      <dd class={tone}>{value}</dd>
      {note && <dd class="note">{note}</dd>}
    </dl>
  );
}

export function Dot({ level }: { level: Level }): JSX.Element {
  return <span class={`dot ${level}`} role="img" aria-label={level} />;
}

const PHASE_LEVELS: ReadonlyMap<string, Level> = new Map([
  ...["Running", "Finished", "Completed", "Passed"].map((phase) => [phase, "ok"] as const),
  ...["Pending", "RollingBack", "RolledBack", "Refused", "Held", "Reported"].map(
    (phase) => [phase, "warning"] as const,
  ),
  ["Failed", "critical"],
]);

/** Of a job, a savepoint or an upgrade. */
export function Phase({ phase }: { phase: string }): JSX.Element {
  return <span class={`badge ${PHASE_LEVELS.get(phase) ?? "info"}`}>{phase}</span>;
}

interface ChoiceProps {
  label: string;
  options: readonly string[];
  value: string;
  onChange(value: string): void;
  text?(option: string): string;
}

export function Switch({ label, options, value, onChange, text = String }: ChoiceProps): JSX.Element {
  return (
    <fieldset class="switch" aria-label={label}>
      {options.map((option) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {text(option)}
        </button>
      ))}
    </fieldset>
  );
}

export function Picker({ label, options, value, onChange }: ChoiceProps): JSX.Element {
  return (
    <select aria-label={label} value={value} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
      {(options.includes(value) ? options : [value, ...options]).map((option) => (
        <option key={option} value={option}>
          {option}
        </option>
      ))}
    </select>
  );
}
