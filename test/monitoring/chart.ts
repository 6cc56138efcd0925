import { parseAllDocuments } from "yaml";
import { program } from "../stack/install.js";
import { ROOT } from "../stack/paths.js";
import { run } from "../stack/processes.js";
import { OPERATOR_NAMESPACE } from "../stack/stack.js";

/** The chart's objects, by default as on a cluster that has the Prometheus Operator. */
export async function renderChart(
  values: object = {},
  flags: string[] = ["--api-versions", "monitoring.coreos.com/v1"],
): Promise<any[]> {
  const args = ["template", "streamjob", "charts/streamjob", "--namespace", OPERATOR_NAMESPACE, "--values", "-"];
  const text = await run(await program("helm"), [...args, ...flags], { cwd: ROOT, input: JSON.stringify(values) });
  return parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
}

export function ofKind(objects: any[], kind: string): any[] {
  return objects.filter((object) => object.kind === kind);
}

export function rulesOf(objects: any[]): any[] {
  return ofKind(objects, "PrometheusRule")[0].spec.groups.flatMap((group: any) => group.rules);
}
