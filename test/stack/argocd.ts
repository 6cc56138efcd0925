import { randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import type { ControlPlane } from "./control-plane.js";
import { program } from "./install.js";
import { kubeconfigText } from "./kube-api.js";
import { freePort } from "./ports.js";
import { ManagedProcess, run, scratchDir } from "./processes.js";
import { startRedis } from "./redis.js";
import { waitFor } from "./wait.js";

export const APPLICATIONS = "/apis/argoproj.io/v1alpha1/namespaces/argocd/applications";

export interface ArgoCd {
  /** Runs the `argocd` command against the server. */
  cli(...args: string[]): Promise<string>;
  /** The nodes that the web page shows for an Application. */
  tree(application: string): Promise<any[]>;
  stop(): Promise<void>;
}

/** A CRD that takes any fields, for a kind whose own CRD is not packaged. */
export function standInCrd(kind: string, group: string, version: string, subresources: object = {}): object {
  const plural = `${kind.toLowerCase()}s`;
  const schema = { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } };
  const versions = [{ name: version, served: true, storage: true, schema, subresources }];
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${group}` },
    spec: { group, scope: "Namespaced", names: { kind, plural }, versions },
  };
}

/** What Argo CD's own manifests would install, apart from its pods. */
async function installObjects(cluster: ControlPlane): Promise<void> {
  const labels = { "app.kubernetes.io/part-of": "argocd" };
  const metadata = (name: string) => ({ name, namespace: "argocd", labels });
  const data = { "resource.customizations.ignoreResourceUpdates.all": "jsonPointers: [/status]" };
  await cluster.apply(
    { apiVersion: "v1", kind: "Namespace", metadata: { name: "argocd" } },
    ...["Application", "AppProject", "ApplicationSet"].map((kind) => standInCrd(kind, "argoproj.io", "v1alpha1")),
    { apiVersion: "v1", kind: "ConfigMap", metadata: metadata("argocd-cm"), data },
    { apiVersion: "v1", kind: "ConfigMap", metadata: metadata("argocd-rbac-cm") },
    {
      apiVersion: "v1",
      kind: "Secret",
      metadata: metadata("argocd-secret"),
      stringData: { "server.secretkey": randomUUID() },
    },
  );
  const spec = {
    sourceRepos: ["*"],
    destinations: [{ server: "*", namespace: "*" }],
    clusterResourceWhitelist: [{ group: "*", kind: "*" }],
  };
  const project = { apiVersion: "argoproj.io/v1alpha1", kind: "AppProject", metadata: metadata("default"), spec };
  await waitFor("AppProjects to be served", () =>
    cluster.api.create("/apis/argoproj.io/v1alpha1/namespaces/argocd/appprojects", project),
  );
}

/**
 * Argo CD's repository server, application controller and API server, as processes beside the cluster. It never polls,
 * so what would wait minutes for a poll waits for ever. Ask for a refresh after a commit, as a webhook would.
 */
export async function startArgoCd(cluster: ControlPlane): Promise<ArgoCd> {
  const dir = scratchDir("argocd");
  const [argocd, helm, kustomize] = [await program("argocd"), await program("helm"), await program("kustomize")];
  const folder = (name: string): string => mkdirSync(join(dir, name), { recursive: true })!;
  const env = {
    PATH: [dirname(helm), dirname(kustomize), process.env.PATH].join(delimiter),
    HOME: folder("home"),
    TMPDIR: folder("tmp"),
    KUBECONFIG: join(dir, "kubeconfig"),
    // Makes https://kubernetes.default.svc mean that kubeconfig.
    ARGOCD_FAKE_IN_CLUSTER: "true",
    ARGOCD_GPG_ENABLED: "false",
    ARGOCD_SSH_DATA_PATH: folder("ssh"),
    ARGOCD_TLS_DATA_PATH: folder("tls"),
    ARGOCD_PLUGINSOCKFILEPATH: folder("plugins"),
    ARGOCD_RECONCILIATION_TIMEOUT: "24h",
  };
  writeFileSync(env.KUBECONFIG, kubeconfigText(cluster.api.access, "argocd"));
  await installObjects(cluster);

  const redis = await startRedis();
  const processes: ManagedProcess[] = [];
  const stop = async (): Promise<void> => {
    await Promise.all([redis.stop(), ...processes.map((each) => each.kill())]);
  };
  const start = async (name: string, flags: string[], healthPort?: number): Promise<void> => {
    const metricsPort = await freePort();
    const args = [...flags, `--redis=127.0.0.1:${redis.port}`, `--metrics-port=${metricsPort}`];
    const options = { env: { ...env, ARGOCD_BINARY_NAME: name }, cwd: dir, logFile: join(dir, `${name}.log`) };
    const started = new ManagedProcess(argocd, args, options);
    processes.push(started);
    await started.ready(async () => (await fetch(`http://127.0.0.1:${healthPort ?? metricsPort}/healthz`)).ok);
  };
  const [repoPort, apiPort] = [await freePort(), await freePort()];
  const server = `127.0.0.1:${apiPort}`;
  const listen = (port: number): string[] => ["--address=127.0.0.1", `--port=${port}`, "--metrics-address=127.0.0.1"];
  const client = ["--namespace=argocd", `--repo-server=127.0.0.1:${repoPort}`, "--repo-server-plaintext"];
  // Nothing here uses the commit server or Dex, but their default addresses are not on this machine.
  const unused = { commits: `--commit-server=127.0.0.1:${repoPort}`, dex: `--dex-server=http://${server}` };
  try {
    await Promise.all([
      start("argocd-repo-server", [...listen(repoPort), "--disable-tls"]),
      // It has no flag for the address of its metrics, and serves them on all.
      start("argocd-application-controller", [...client, unused.commits]),
      start("argocd-server", [...client, ...listen(apiPort), "--insecure", "--disable-auth", unused.dex], apiPort),
    ]);
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    cli: (...args) => run(argocd, [...args, "--server", server, "--plaintext"], { env }),
    tree: async (application) => {
      const response = await fetch(`http://${server}/api/v1/applications/${application}/resource-tree`);
      return ((await response.json()) as any).nodes;
    },
    stop,
  };
}
