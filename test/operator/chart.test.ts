import { expect, test } from "vitest";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { ofKind, renderChart } from "../monitoring/chart.js";

test("the PodDisruptionBudget selects the operator's pods, whatever labels they are given", async () => {
  const chart = await renderChart({ podLabels: { team: "a", "app.kubernetes.io/name": "other" } });
  const [[budget], [operator]] = [ofKind(chart, "PodDisruptionBudget"), ofKind(chart, "Deployment")];
  expect(budget.metadata.namespace).toBe(operator.metadata.namespace);
  expect(budget.spec.selector).toEqual(operator.spec.selector);
  expect(budget.spec.selector.matchLabels).toMatchObject({ "app.kubernetes.io/name": "streamjob-operator" });
  expect(operator.spec.template.metadata.labels).toMatchObject(budget.spec.selector.matchLabels);
});

test("the operator's calls to workers pass by an Istio sidecar, unless its annotations say otherwise", async () => {
  const ports = "traffic.sidecar.istio.io/excludeOutboundPorts";
  const annotations = async (podAnnotations: object) =>
    ofKind(await renderChart({ podAnnotations }), "Deployment")[0].spec.template.metadata.annotations;
  expect(await annotations({ team: "a" })).toEqual({ team: "a", [ports]: String(WORKER_PORT) });
  expect(await annotations({ [ports]: "" })).toEqual({ [ports]: "" });
});
