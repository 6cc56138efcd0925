import { isLosslessNumber, parse, stringify } from "lossless-json";
import type { JSX } from "preact";
import type { FieldPath } from "../../../api/protocol/watch.js";
import { exactTime } from "../format.js";
import { Card, Switch } from "../parts/basics.js";
import { Table } from "../parts/table.js";
import { choose } from "../route.js";
import { latestTexts, type ResultProps, samplesOf } from "./samples.js";

const LONGEST_CELL = 300;

interface RecordsProps extends ResultProps {
  outputs: readonly string[];
  /** Otherwise it is left out until there is a record. */
  always: boolean;
}

/** Records of any shape, with each value as it was written, and each declared time as a time. */
export function Records({ job, route, outputs, always }: RecordsProps): JSX.Element | null {
  const output =
    outputs.find((name) => name === route.output) ??
    outputs.find((name) => latestTexts(job, name).length > 0) ??
    (always ? outputs[0] : undefined);
  if (output === undefined) return null;
  const { times = [], searchable } = samplesOf(job, output).at(0) ?? {};
  const rows = latestTexts(job, output).map((text) => new Map(Object.entries(withTimes(parse(text), times) as object)));
  const fields = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  const searched = route.find && searchable;
  return (
    <Card
      title="Latest records"
      note={searched ? "of the keys found" : route.find && searchable === false && "This output has no key to search."}
      controls={<Switch label="Output" options={outputs} value={output} onChange={(output) => choose({ output })} />}
    >
      <div class="bounded">
        <Table
          rows={rows}
          empty={`Waiting for a record of ${output}${searched ? " with such a key" : ""}.`}
          columns={fields.map((title) => ({ title, cell: (row: Map<string, unknown>) => cellText(row.get(title)) }))}
        />
      </div>
    </Card>
  );
}

function withTimes(value: unknown, paths: readonly FieldPath[]): unknown {
  if (paths.length === 0 || typeof value !== "object" || value === null) return value;
  if (isLosslessNumber(value)) return paths.some(({ length }) => length === 0) ? exactTime(Number(value.value)) : value;
  const below = (name: string | null): FieldPath[] =>
    paths.filter(([first]) => first === null || first === name).map((path) => path.slice(1));
  if (Array.isArray(value)) return value.map((item) => withTimes(item, below(null)));
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, withTimes(inner, below(name))]));
}

function cellText(value: unknown): string {
  const text = typeof value === "string" ? value : (stringify(value) ?? "");
  return text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text;
}
