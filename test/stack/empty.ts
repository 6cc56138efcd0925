import { Kafka, logLevel } from "kafkajs";
import type { ControlPlane } from "./control-plane.js";
import type { KafkaCluster } from "./kafka.js";
import type { KubeApi } from "./kube-api.js";
import { OPERATOR_NAMESPACE } from "./stack.js";
import { waitFor } from "./wait.js";

/** These are emptied and kept: the one cannot be deleted, and deleting the other would take five seconds each time. */
const KEPT_NAMESPACES = ["default", OPERATOR_NAMESPACE];
const AT_ONCE = { gracePeriodSeconds: 0, propagationPolicy: "Background" };

/** Deletes every topic, and with them the groups' offsets. */
export async function emptyKafka({ brokers }: KafkaCluster): Promise<void> {
  const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  await waitFor("Kafka's topics to go", async () => {
    const topics = (await admin.listTopics()).filter((topic) => !topic.startsWith("__"));
    if (topics.length > 0) await admin.deleteTopics({ topics, timeout: 30_000 });
    return topics.length === 0;
  }).finally(() => admin.disconnect());
}

/** Deletes the node, the Helm releases and all that is in namespaces. No node agent or operator may be running. */
export async function emptyControlPlane({ api }: ControlPlane): Promise<void> {
  const itemsOf = async (path: string): Promise<any[]> => (await api.get(path)).items;
  const testNamespaces = async (): Promise<string[]> =>
    (await itemsOf("/api/v1/namespaces")).map(({ metadata }) => metadata.name).filter((name) => !/^kube-/.test(name));

  for (const { metadata } of await itemsOf("/apis/streamjob.dev/v1/streamjobs")) {
    const path = `/apis/streamjob.dev/v1/namespaces/${metadata.namespace}/streamjobs/${metadata.name}`;
    await api.patch(path, { metadata: { finalizers: null } });
  }
  for (const plural of ["clusterrolebindings", "clusterroles"]) {
    await api.delete(`/apis/rbac.authorization.k8s.io/v1/${plural}?labelSelector=app.kubernetes.io/managed-by%3DHelm`);
  }
  await api.delete("/api/v1/nodes");
  const kinds = await namespacedKinds(api);
  // A controller may make one more pod before it sees that its Deployment is gone.
  await waitFor("all pods to go", async () => {
    for (const namespace of await testNamespaces()) {
      await Promise.all(kinds.map(({ root, name }) => api.delete(`${root}/namespaces/${namespace}/${name}`, AT_ONCE)));
    }
    return (await itemsOf("/apis/apps/v1/replicasets")).length + (await itemsOf("/api/v1/pods")).length === 0;
  });
  const others = async () => (await testNamespaces()).filter((name) => !KEPT_NAMESPACES.includes(name));
  for (const name of await others()) await api.delete(`/api/v1/namespaces/${name}`);
  await waitFor("the namespaces to go", async () => (await others()).length === 0);
  await waitFor("a new service account", () => api.find("/api/v1/namespaces/default/serviceaccounts/default"));
}

async function namespacedKinds(api: KubeApi): Promise<{ root: string; name: string }[]> {
  const { groups } = await api.get("/apis");
  const roots = ["/api/v1", ...groups.map(({ preferredVersion }: any) => `/apis/${preferredVersion.groupVersion}`)];
  const lists = await Promise.all(roots.map((root) => api.get(root)));
  return lists.flatMap(({ resources }, index) =>
    resources
      .filter(({ namespaced, verbs }: any) => namespaced && verbs.includes("deletecollection"))
      .map(({ name }: any) => ({ root: roots[index], name })),
  );
}
