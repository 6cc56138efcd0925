import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";

export interface Tip {
  title: string;
  rows: readonly (readonly [label: string, value: string])[];
}

/** A chart's points as they were last drawn. */
export interface Drawn {
  width: number;
  /** Of each point, in pixels. */
  lefts: readonly number[];
  tip(index: number): Tip;
}

interface CursorProps {
  label: string;
  drawn: Drawn;
  children: ComponentChildren;
}

/**
 * A crosshair and a tooltip on one point of the chart within, so that they stay together when it is drawn anew. The
 * pointer chooses the point, or the keyboard through a slider that is not seen.
 */
export function Cursor({ label, drawn: { width, lefts, tip }, children }: CursorProps): JSX.Element {
  const [at, setAt] = useState<{ left: number } | { index: number }>();
  const last = lefts.length - 1;
  const index = at === undefined ? last : "left" in at ? nearest(lefts, at.left) : Math.min(at.index, last);
  const shown = last >= 0 ? tip(index) : undefined;
  const point = ({ clientX, currentTarget }: PointerEvent & { currentTarget: Element }): void =>
    setAt({ left: clientX - currentTarget.getBoundingClientRect().left });
  return (
    <div
      class="cursor"
      onPointerDown={point}
      onPointerMove={point}
      onPointerLeave={({ pointerType }) => pointerType !== "touch" && at && "left" in at && setAt(undefined)}
    >
      {children}
      {shown && (
        <input
          type="range"
          class="unseen"
          aria-label={`Point of ${label}`}
          aria-valuetext={[shown.title, ...shown.rows.map((row) => row.join(" "))].join(", ")}
          max={last}
          value={index}
          onFocus={() => setAt({ index: Number.POSITIVE_INFINITY })}
          onInput={({ currentTarget }) => setAt({ index: currentTarget.valueAsNumber })}
          onBlur={() => setAt(undefined)}
        />
      )}
      {at && shown && <Marker {...shown} left={lefts[index]} width={width} />}
    </div>
  );
}

function nearest(lefts: readonly number[], left: number): number {
  const distances = lefts.map((each) => Math.abs(each - left));
  return distances.lastIndexOf(Math.min(...distances));
}

function Marker({ title, rows, left, width }: Tip & { left: number; width: number }): JSX.Element {
  const onRight = left > width / 2;
  return (
    <div class={onRight ? "marker reversed" : "marker"}>
      <i class="crosshair" style={{ left: `${left}px` }} />
      <i style={{ flexBasis: `${12 + (onRight ? width - left : left)}px` }} />
      <div class="tip" role="tooltip">
        <strong>{title}</strong>
        {rows.map(([label, value]) => (
          <p key={label}>
            <span>{label}</span> {value}
          </p>
        ))}
      </div>
    </div>
  );
}
