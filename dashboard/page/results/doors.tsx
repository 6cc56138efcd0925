import type { JSX } from "preact";
import { clockAmong, count, exactTime, inNaturalOrder, NOTHING } from "../format.js";
import { Card, Empty, Tile, Tiles } from "../parts/basics.js";
import { axis, bars, Chart, colour, scaledAxis } from "../parts/chart.js";
import { scaleOf } from "../parts/scale.js";
import { Table } from "../parts/table.js";
import { isPartial, type Period, type ResultProps, seriesOf } from "./samples.js";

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

export function Doors(props: ResultProps): JSX.Element {
  const recordsOf = <T,>(output: string): T[] => seriesOf<T>(props.job, output).flatMap(({ records }) => records);
  const totals = recordsOf<Total>("totals");
  const last = totals.at(-1);
  if (!last) return <Empty>Waiting for a window to close.</Empty>;

  const starts = totals.map(({ period }) => period.start);
  const clock = clockAmong([...starts, last.period.end]);
  const periodText = ({ start, end }: Period): string => `${clock(start)} to ${clock(end)}`;
  const counts = recordsOf<DoorCount>("counts");
  const newest = Math.max(...counts.map(({ period }) => period.end));
  // A door that was searched for is shown with its own last window, however old.
  const searched = Boolean(props.route.find);
  const doors = counts
    .filter(({ period }) => searched || period.end === newest)
    .sort((a, b) => b.count - a.count || inNaturalOrder(a.doorId, b.doorId))
    .slice(0, searched ? undefined : DOORS_SHOWN);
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
  const scale = scaleOf(
    totals.map((each) => each.count),
    { fromZero: true, finest: "1" },
  );
  const traffic = totals.map((each) => scale.place(each.count));
  const scope = isPartial(props, "counts") ? "in the last window, of some doors only" : "in the last window";
  return (
    <>
      <Tiles>
        <Tile label="Last window" value={count(last.count)} note={periodText(last.period)} />
        {winner("Most used", "door_most_used", "count", "in and out")}
        {winner("Most entries", "door_max_ins", "inCount", "in")}
        {winner("Most exits", "door_max_outs", "outCount", "out")}
      </Tiles>
      <div class="pair">
        <Card title="Traffic" note="all doors, in each window that had any">
          <Chart
            label="Traffic"
            option={{
              xAxis: axis("category", { data: starts.map(clock) }),
              yAxis: scaledAxis(scale),
              series: [bars("total", traffic, 28, { color: colour("accent") })],
            }}
            points={[...totals.keys()]}
            tip={(index) => ({
              title: periodText(totals[index].period),
              rows: [["In and out", count(totals[index].count)]],
            })}
          />
        </Card>
        <Card title="Busiest doors" note={searched ? "of those found, each in its last window" : scope}>
          <div class="bounded">
            <Table
              rows={doors}
              empty="None."
              columns={[
                { title: "Door", prose: true, cell: (door) => door.doorId },
                { title: "In", number: true, cell: (door) => count(door.inCount) },
                { title: "Out", number: true, cell: (door) => count(door.outCount) },
                searched
                  ? { title: "Window", cell: ({ period }) => exactTime(period.start) }
                  : {
                      title: "Both",
                      cell: (door) => <meter value={door.count} max={doors[0].count} aria-label="Both" />,
                    },
              ]}
            />
          </div>
        </Card>
      </div>
    </>
  );
}
