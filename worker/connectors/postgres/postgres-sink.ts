import type { ConnectSink, SinkMode, SinkTarget } from "../../runtime/ports/sink.js";
import { defaultTable, TableFields } from "../tables/fields.js";
import { check, probe } from "../tables/table.js";
import { TableSink } from "../tables/table-sink.js";
import { PostgresTable } from "./table.js";

export const connect: ConnectSink = ({ postgres, kafka }, credentials) => {
  const { POSTGRES_USERNAME: username, POSTGRES_PASSWORD: password, POSTGRES_CA_CERT: ca } = credentials;
  const { url, batchSize = 5000, flushInterval = 200, retries = 3, timeout = 30_000 } = postgres;
  const tableFor = (target: SinkTarget): PostgresTable =>
    new PostgresTable(
      { url, username, password, ca, timeout },
      {
        name: target.spec.postgres?.table ?? defaultTable(target),
        fields: new TableFields(target.output, target.spec.postgres?.columns),
        mode: modeOf(target),
        exactlyOnce: kafka.delivery === "exactlyOnce",
      },
    );
  return {
    modeOf,
    waitReason: "PostgreSQLFailing",
    check: async (target) => check(tableFor(target)),
    probe: async (target, onWarning) => probe(tableFor(target), onWarning),
    open: (target, { onWarning }) =>
      new TableSink(tableFor(target), { batchSize, flushInterval, retries, timeout }, onWarning),
  };
};

function modeOf({ spec }: SinkTarget): SinkMode {
  return spec.postgres?.mode ?? "append";
}
