import type { ConnectSink, SinkTarget } from "../../runtime/ports/sink.js";
import { defaultTable, TableFields } from "../tables/fields.js";
import { check, probe } from "../tables/table.js";
import { TableSink } from "../tables/table-sink.js";
import { ClickHouseTable } from "./table.js";

export const connect: ConnectSink = (
  { clickhouse },
  { CLICKHOUSE_USERNAME: username, CLICKHOUSE_PASSWORD: password },
) => {
  const tableFor = (target: SinkTarget): ClickHouseTable => {
    const { table, columns } = target.spec.clickhouse ?? {};
    const fields = new TableFields(target.output, columns);
    // A table of our own holds every record, so a job that names no other starts while the server is away.
    const mustBeKnown = table !== undefined || columns !== undefined;
    return new ClickHouseTable({ ...clickhouse, username, password }, tableOf(target), fields, mustBeKnown);
  };
  return {
    modeOf: () => "append",
    waitReason: "ClickHouseFailing",
    check: async (target) => check(tableFor(target)),
    probe: async (target, onWarning) => probe(tableFor(target), onWarning),
    open: (target, { onWarning }) => new TableSink(tableFor(target), clickhouse, onWarning),
  };
};

export function tableOf(target: SinkTarget): string {
  return target.spec.clickhouse?.table ?? defaultTable(target);
}
