import { generateKeyPairSync, randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { type Certificates, makeCertificates } from "./certificates.js";
import { type Program, program } from "./install.js";
import { KubeApi, kubeconfigText } from "./kube-api.js";
import { ROOT } from "./paths.js";
import { freePort } from "./ports.js";
import { ManagedProcess, type RunOptions, run, Server, scratchDir } from "./processes.js";
import { waitFor } from "./wait.js";

export interface ControlPlane {
  /** The path of an administrator's kubeconfig. */
  kubeconfig: string;
  api: KubeApi;
  /** For faults: kill, start, restart, pause, resume. */
  apiServer: Server;
  /** All four, the API server included. */
  servers: Server[];
  certificates: Certificates;
  /** These two run in the checkout, return standard output, and throw with standard error. */
  kubectl(args: readonly string[], options?: RunOptions): Promise<string>;
  helm(args: readonly string[], options?: RunOptions): Promise<string>;
  /** `kubectl apply` of YAML text or of objects. */
  apply(...manifests: (string | object)[]): Promise<string>;
  stop(): Promise<void>;
}

export interface ControlPlaneOptions {
  /** A folder of CRDs to install. */
  crds?: string;
  dir?: string;
}

type Flags = Record<string, string | number | boolean>;

/** etcd, the API server, the controller manager and the scheduler. Pods run once a node agent has joined. */
export async function startControlPlane(options: ControlPlaneOptions = {}): Promise<ControlPlane> {
  const { crds, dir = scratchDir("kube") } = options;
  mkdirSync(dir, { recursive: true });
  const write = (name: string, content: string | Buffer): string => {
    writeFileSync(join(dir, name), content, { mode: 0o600 });
    return join(dir, name);
  };
  const certificates = await makeCertificates();
  const { ca, server, client } = certificates;
  const port = await freePort();
  const api = new KubeApi({ server: `https://127.0.0.1:${port}`, ca: ca.cert, token: randomUUID() });
  const kubeconfig = write("kubeconfig", kubeconfigText(api.access));
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const accountKey = write("sa.key", privateKey.export({ type: "pkcs1", format: "pem" }));

  const servers: Server[] = [];
  const start = async (name: Program, flags: Flags, isReady: (process: ManagedProcess) => unknown): Promise<Server> => {
    const path = await program(name);
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
    // Fewer garbage collections leave more of the processor to the tests.
    const options = { env: { HOME: dir, GOGC: "400" }, cwd: dir, logFile: join(dir, `${name}.log`) };
    const started = new Server(() => new ManagedProcess(path, args, options), isReady);
    servers.push(started);
    await started.start();
    return started;
  };
  const stop = async (): Promise<void> => {
    api.close();
    await Promise.all(servers.map((started) => started.kill()));
  };
  const runClient = async (name: Program, args: readonly string[], options?: RunOptions): Promise<string> => {
    const env = { PATH: process.env.PATH, HOME: dir, KUBECONFIG: kubeconfig, ...options?.env };
    return run(await program(name), args, { cwd: ROOT, ...options, env });
  };

  try {
    const etcd = `http://127.0.0.1:${await freePort()}`;
    const peer = `http://127.0.0.1:${await freePort()}`;
    const etcdFlags = {
      "data-dir": join(dir, "etcd"),
      "listen-client-urls": etcd,
      "advertise-client-urls": etcd,
      "listen-peer-urls": peer,
      "initial-advertise-peer-urls": peer,
      "initial-cluster": `default=${peer}`,
      "unsafe-no-fsync": true,
      "heartbeat-interval": 20,
      "election-timeout": 200,
    };
    await start("etcd", etcdFlags, async () => (await fetch(`${etcd}/health`)).ok);
    const apiServerFlags = {
      "etcd-servers": etcd,
      "bind-address": "127.0.0.1",
      "advertise-address": "127.0.0.1",
      "secure-port": port,
      "endpoint-reconciler-type": "none",
      "tls-cert-file": server.certFile,
      "tls-private-key-file": server.keyFile,
      "token-auth-file": write("tokens.csv", `${api.access.token},admin,admin,system:masters\n`),
      "authorization-mode": "RBAC",
      "enable-admission-plugins": "OwnerReferencesPermissionEnforcement",
      "service-account-key-file": accountKey,
      "service-account-signing-key-file": accountKey,
      "service-account-issuer": api.access.server,
      "service-cluster-ip-range": "10.96.0.0/24",
      "kubelet-preferred-address-types": "InternalIP",
      "kubelet-certificate-authority": ca.certFile,
      "kubelet-client-certificate": client.certFile,
      "kubelet-client-key": client.keyFile,
    };
    const apiServer = await start("kube-apiserver", apiServerFlags, () => api.get("/readyz"));
    if (crds) {
      // Before the controller manager starts, or its garbage collector would overlook them for 30 s.
      await runClient("kubectl", ["apply", "--server-side", "-f", crds]);
      await waitFor("the CRDs to be served", async () => {
        const { items } = await api.get("/apis/apiextensions.k8s.io/v1/customresourcedefinitions");
        return items.every(({ status }: any) =>
          status.conditions.some(({ type, status }: any) => type === "Established" && status === "True"),
        );
      });
    }
    const common = { kubeconfig, "secure-port": 0, "leader-elect": false };
    const managerFlags = {
      ...common,
      "service-account-private-key-file": accountKey,
      "root-ca-file": ca.certFile,
      // The node agent sends no heartbeats.
      controllers: "*,-nodelifecycle",
      "flex-volume-plugin-dir": join(dir, "volume-plugins"),
    };
    await Promise.all([
      start("kube-controller-manager", managerFlags, () =>
        api.get("/api/v1/namespaces/default/serviceaccounts/default"),
      ),
      start("kube-scheduler", common, (scheduler) => scheduler.log().includes("Starting Kubernetes Scheduler")),
    ]);
    return {
      kubeconfig,
      api,
      apiServer,
      servers,
      certificates,
      kubectl: (args, options) => runClient("kubectl", args, options),
      helm: (args, options) => runClient("helm", args, options),
      apply: (...manifests) => {
        const documents = manifests.map((manifest) => (typeof manifest === "string" ? manifest : yamlOf(manifest)));
        return runClient("kubectl", ["apply", "-f", "-"], { input: documents.join("\n---\n") });
      },
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** kubectl reads YAML 1.1, where a bare `on` or `y` is a boolean. */
function yamlOf(manifest: object): string {
  return stringify(manifest, { version: "1.1", aliasDuplicateObjects: false });
}
