import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { program } from "./install.js";
import { freePort } from "./ports.js";
import { ManagedProcess, scratchDir } from "./processes.js";

export interface Series {
  metric: Record<string, string>;
  value: [time: number, value: string];
}

export interface Prometheus {
  /** The `data` that `/api/v1/<path>` answers with. Throws what Prometheus finds wrong. */
  api(path: string, parameters?: Record<string, string>): Promise<any>;
  query(expression: string): Promise<Series[]>;
  stop(): Promise<unknown>;
}

/** Prometheus, set up from the PodMonitors and PrometheusRules among `objects`. It finds the pods in the cluster. */
export async function startPrometheus(kubeconfig: string, objects: any[]): Promise<Prometheus> {
  const dir = scratchDir("prometheus");
  const groups = objects.flatMap(({ kind, spec }) => (kind === "PrometheusRule" ? spec.groups : []));
  const config = {
    global: { evaluation_interval: "1s" },
    rule_files: ["rules.json"],
    scrape_configs: objects.filter(({ kind }) => kind === "PodMonitor").map((each) => scrapeConfig(each, kubeconfig)),
  };
  writeFileSync(join(dir, "rules.json"), JSON.stringify({ groups }));
  writeFileSync(join(dir, "prometheus.json"), JSON.stringify(config));
  const address = `127.0.0.1:${await freePort()}`;
  const args = ["--config.file=prometheus.json", `--web.listen-address=${address}`];
  const options = { cwd: dir, env: {}, logFile: join(dir, "prometheus.log") };
  const server = new ManagedProcess(await program("prometheus"), args, options);
  await server.ready(async () => (await fetch(`http://${address}/-/ready`)).ok);
  const api: Prometheus["api"] = async (path, parameters) => {
    const answer: any = await (
      await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)
    ).json();
    if (answer.status !== "success") throw new Error(`${JSON.stringify(parameters)}: ${answer.error}`);
    return answer.data;
  };
  return { api, query: async (query) => (await api("query", { query })).result, stop: () => server.kill() };
}

/** Stands in for the Prometheus Operator, for the fields that the chart uses. */
function scrapeConfig({ metadata, spec }: any, kubeconfig: string): object {
  const [{ port, interval, relabelings = [], metricRelabelings = [] }] = spec.podMetricsEndpoints;
  const names = spec.namespaceSelector?.any ? [] : (spec.namespaceSelector?.matchNames ?? [metadata.namespace]);
  const meta = (name: string) => [`__meta_kubernetes_${name.replace(/\W/g, "_")}`];
  const inSnakeCase = ({ sourceLabels, targetLabel, ...rest }: any) => ({
    source_labels: sourceLabels,
    target_label: targetLabel,
    ...rest,
  });
  return {
    job_name: `${metadata.namespace}/${metadata.name}`,
    scrape_interval: interval,
    kubernetes_sd_configs: [{ role: "pod", kubeconfig_file: kubeconfig, namespaces: { names } }],
    relabel_configs: [
      { action: "drop", source_labels: meta("pod_phase"), regex: "Failed|Succeeded" },
      ...Object.entries(spec.selector.matchLabels).map(([label, regex]) => ({
        action: "keep",
        source_labels: meta(`pod_label_${label}`),
        regex,
      })),
      { action: "keep", source_labels: meta("pod_container_port_name"), regex: port },
      { source_labels: meta("namespace"), target_label: "namespace" },
      { source_labels: meta("pod_name"), target_label: "pod" },
      ...relabelings.map(inSnakeCase),
    ],
    metric_relabel_configs: metricRelabelings.map(inSnakeCase),
  };
}
