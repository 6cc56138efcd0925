import type { JSX } from "preact";
import { clock, compact, count, inNaturalOrder, NOTHING } from "../format.js";
import { Card, Empty, Tile, Tiles } from "../parts/basics.js";
import { axis, bars, Chart, colour, seriesColour } from "../parts/chart.js";
import { hasMoreKeys, type Period, type ResultProps, seriesOf } from "./samples.js";

const DOORS_SHOWN = 16;

interface Total {
  period: Period;
  count: number;
}

interface DoorCount extends Total {
  doorId: string;
  inCount: number;
  outCount: number;
}

const periodText = ({ start, end }: Period): string => `${clock(start)} to ${clock(end)}`;

export function Doors({ job }: ResultProps): JSX.Element {
  const recordsOf = <T,>(output: string): T[] => seriesOf<T>(job, output).flatMap(({ records }) => records);
  const totals = recordsOf<Total>("totals");
  const last = totals.at(-1);
  if (!last) return <Empty>Waiting for a window to close.</Empty>;

  const counts = recordsOf<DoorCount>("counts");
  const newest = Math.max(...counts.map(({ period }) => period.end));
  const doors = counts
    .filter(({ period }) => period.end === newest)
    .sort((a, b) => b.count - a.count || inNaturalOrder(a.doorId, b.doorId))
    .slice(0, DOORS_SHOWN);
  const stats = recordsOf<{ key: string; value: DoorCount }>("stats");
  const winner = (label: string, key: string, field: "count" | "inCount" | "outCount", unit: string): JSX.Element => {
    const door = stats.find((stat) => stat.key === key)?.value;
    return (
      <Tile
        label={label}
        value={door ? `Door ${door.doorId}` : NOTHING}
        note={door && `${count(door[field])} ${unit}`}
      />
    );
  };
  const ways = [
    { name: "In", field: "inCount", color: seriesColour(0) },
    { name: "Out", field: "outCount", color: seriesColour(1) },
  ] as const;
  const traffic = totals.map((each) => each.count);
  const countsOf = (field: "inCount" | "outCount"): number[] => doors.map((door) => door[field]);
  const counted = axis("value", { position: "right", minInterval: 1 }, { formatter: compact });
  return (
    <>
      <Tiles>
        <Tile label="Last window" value={count(last.count)} note={periodText(last.period)} />
        {winner("Most used", "door_most_used", "count", "in and out")}
        {winner("Most entries", "door_max_ins", "inCount", "in")}
        {winner("Most exits", "door_max_outs", "outCount", "out")}
      </Tiles>
      <Card title="Traffic" note="all doors, in each window that had any">
        <Chart
          label="Traffic"
          size="short"
          option={{
            xAxis: axis("category", { data: totals.map(({ period }) => clock(period.start)) }),
            yAxis: counted,
            series: [bars("total", traffic, 28, { color: colour("accent") })],
          }}
          tip={(index) => ({
            title: periodText(totals[index].period),
            rows: [["In and out", count(totals[index].count)]],
          })}
        />
      </Card>
      <Card
        title="Busiest doors"
        note={`in the last window${hasMoreKeys(job, "counts") ? ", of some doors only" : ""}`}
      >
        <Chart
          label="Busiest doors"
          size="short"
          legend={ways.map(({ name, color }) => [name, color])}
          option={{
            xAxis: axis("category", { data: doors.map(({ doorId }) => doorId) }, { interval: 0 }),
            yAxis: counted,
            series: ways.map(({ field, color }) => bars(field, countsOf(field), 28, { stack: "door", color })),
          }}
          tip={(index) => ({
            title: `Door ${doors[index].doorId}`,
            rows: ways.map(({ name, field }) => [name, count(doors[index][field])]),
          })}
        />
      </Card>
    </>
  );
}
