import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { parseSpec } from "../../../api/manifest/parse-spec.js";
import { sample } from "../../../test/sample-value.js";
import { type ClickHouseServer, startClickHouse } from "../../../test/stack/clickhouse.js";
import { ROOT } from "../../../test/stack/paths.js";
import { waitFor } from "../../../test/stack/wait.js";
import { recordEncoder } from "../../formats/avro/encoder.js";
import { jsonEncoder } from "../../formats/json/encoder.js";
import { builtInGraph } from "../../loader/built-ins.js";
import { sideOutputs } from "../../runtime/task/emitter.js";
import { TableFields } from "../tables/fields.js";
import { TableSink } from "../tables/table-sink.js";
import { ClickHouseTable } from "./table.js";

const EXAMPLES = join(ROOT, "examples");
let clickhouse: ClickHouseServer;

beforeAll(async () => {
  clickhouse = await startClickHouse();
});
afterAll(() => clickhouse?.stop());

const manifests = ["carts", "doors", "feed", "order-book", "pairing", "ta", "ticker"].map((name) => `${name}.yaml`);

test.each(manifests)("every output of %s fits a table and an Avro schema", async (manifest) => {
  const documents = parseAllDocuments(readFileSync(join(EXAMPLES, manifest), "utf8")).map((each) => each.toJS());
  const { pipelines } = parseSpec(documents.find(({ kind }) => kind === "StreamJob").spec);
  const graphs = await Promise.all(pipelines.map(builtInGraph));
  const outputs = [...graphs.flatMap((graph) => graph.outputs), sideOutputs(false).rejected];
  const config = {
    url: clickhouse.url,
    database: manifest,
    batchSize: 2,
    flushInterval: 1,
    retries: 0,
    timeout: 30_000,
  };
  for (const [index, output] of outputs.entries()) {
    const records = [sample(output.type, true), sample(output.type, false)];
    for (const record of records) expect(recordEncoder(output, 1)(record).length).toBeGreaterThan(5);
    // The second sink finds the table of the first.
    for (const [version, record] of records.entries()) {
      const sink = new TableSink(new ClickHouseTable(config, `t${index}`, new TableFields(output), false), config);
      sink.write([{ key: "", version: `${version}`, json: jsonEncoder(output.type)(record) }]);
      const rows = () => clickhouse.query(`SELECT 1 FROM "${manifest}".t${index} FINAL WHERE _original = ''`);
      await waitFor("the row", async () => sink.problem ?? (await rows()).length > version, { intervalMs: 10 });
      expect(sink.problem).toBeUndefined();
      await sink.close();
    }
  }
});
