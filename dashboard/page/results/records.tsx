import { parse, stringify } from "lossless-json";
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { JobFacts } from "../../views.js";
import { Card, Switch } from "../parts/basics.js";
import { Table } from "../parts/table.js";
import { latestTexts } from "./samples.js";

const LONGEST_CELL = 300;

interface RecordsProps {
  job: JobFacts;
  outputs: readonly string[];
  /** Otherwise it is left out until there is a record. */
  always: boolean;
}

/** Records of any shape, with each value as it was written. */
export function Records({ job, outputs, always }: RecordsProps): JSX.Element | null {
  const [chosen, choose] = useState<string>();
  const output =
    chosen ?? outputs.find((name) => latestTexts(job, name).length > 0) ?? (always ? outputs[0] : undefined);
  if (output === undefined) return null;
  const rows = latestTexts(job, output).map((text) => new Map(Object.entries(parse(text) as object)));
  const fields = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  return (
    <Card
      title="Latest records"
      controls={<Switch label="Output" options={outputs} value={output} onChange={choose} />}
    >
      <div class="bounded">
        <Table
          rows={rows}
          empty={`Waiting for a record of ${output}.`}
          columns={fields.map((title) => ({ title, cell: (row: Map<string, unknown>) => cellText(row.get(title)) }))}
        />
      </div>
    </Card>
  );
}

function cellText(value: unknown): string {
  const text = typeof value === "string" ? value : (stringify(value) ?? "");
  return text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text;
}
