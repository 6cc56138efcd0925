import type { Pod } from "../stack/node-agent/pod.js";
import { OPERATOR_NAMESPACE } from "../stack/stack.js";
import type { Arena } from "./arena.js";
import type { ServerFault } from "./server-faults.js";
import { kill } from "./worker-faults.js";

export const OPERATOR_FAULTS: Record<string, ServerFault> = {
  "Operator killed": async ({ arena }) => kill(await leadingOperator(arena)),
  "Operator frozen": ({ arena, random }) => freezeWhile(arena, () => arena.sleep(random.integer(500, 5000))),
  "Operator frozen until its other replica leads, then woken": ({ arena }) =>
    freezeWhile(arena, (pod) => arena.until("another operator", async () => (await leadingOperator(arena)) !== pod)),
};

function leadingOperator(arena: Arena): Promise<Pod> {
  const { api, agent } = arena.stack;
  return arena.until("an operator that leads", async () => {
    const { items } = await api.get(`/apis/coordination.k8s.io/v1/namespaces/${OPERATOR_NAMESPACE}/leases`);
    return agent.running().find(({ name }) => items.some(({ spec }: any) => spec.holderIdentity === name));
  });
}

async function freezeWhile(arena: Arena, wait: (pod: Pod) => Promise<unknown>): Promise<boolean> {
  const pod = await leadingOperator(arena);
  const { pid } = pod;
  if (!pid) return false;
  pod.signal("SIGSTOP");
  await wait(pod);
  if (pod.pid !== pid) return false;
  pod.signal("SIGCONT");
  return true;
}
