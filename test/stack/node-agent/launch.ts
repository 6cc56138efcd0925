import { readFileSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import type { V1Container, V1Pod } from "@kubernetes/client-node";
import { type KubeAccess, kubeconfigText } from "../kube-api.js";
import { type Environment, environmentOf, expand, translate } from "./environment.js";
import type { Image } from "./images.js";
import type { Sources } from "./sources.js";

const SERVICE_ACCOUNT_PATH = "/var/run/secrets/kubernetes.io/serviceaccount";

/** What the containers of one pod share. */
export interface Sandbox {
  pod: V1Pod;
  ip: string;
  dir: string;
  sources: Sources;
  /** By volume name, the folder that holds it. */
  volumes: Map<string, string>;
  hosts: ReadonlyMap<string, string>;
  cluster: KubeAccess;
}

export interface Launch {
  command: string[];
  cwd: string;
  env: Environment;
  terminationLog: string;
  /** Turns the paths and hosts that a container knows into this machine's. */
  localize(text: string): string;
}

/** How to run a container as a plain process. It inherits nothing from this process but the PATH. */
export async function launchOf(container: V1Container, image: Image, sandbox: Sandbox): Promise<Launch> {
  const { name, namespace } = sandbox.pod.metadata!;
  const terminationLog = join(sandbox.dir, `${container.name}.termination-log`);
  writeFileSync(terminationLog, "");
  const names = new Map([
    ...sandbox.hosts,
    ["/app", image.folder],
    [container.terminationMessagePath!, terminationLog],
  ]);
  for (const mount of container.volumeMounts ?? []) {
    names.set(mount.mountPath.replace(/\/$/, ""), join(sandbox.volumes.get(mount.name)!, mount.subPath ?? ""));
  }
  // Tests keep their shared folders and modules under this machine's /tmp, so the pod's own is only its TMPDIR.
  const scratch = names.get("/tmp") ?? sandbox.dir;
  names.delete("/tmp");
  const localize = (text: string): string => translate(text, names);

  const env: Environment = {
    PATH: [dirname(process.execPath), process.env.PATH].join(delimiter),
    HOME: sandbox.dir,
    HOSTNAME: name!,
    TMPDIR: scratch,
    AWS_EC2_METADATA_DISABLED: "true",
    ...image.env,
  };
  const account = names.get(SERVICE_ACCOUNT_PATH);
  if (account) {
    const token = readFileSync(join(account, "token"), "utf8");
    env.KUBECONFIG = join(sandbox.dir, "kubeconfig");
    writeFileSync(env.KUBECONFIG, kubeconfigText({ ...sandbox.cluster, token }, namespace));
  }
  const declared = await environmentOf(container, sandbox.sources);
  // A pod has a loopback of its own.
  for (const [variable, value] of Object.entries(declared))
    env[variable] = value === "127.0.0.1" ? sandbox.ip : localize(value);

  const words = [...(container.command ?? image.entrypoint ?? []), ...(container.args ?? [])];
  const command = words.map((word) => localize(expand(word, declared)));
  return { command, cwd: resolve(image.folder, localize(container.workingDir ?? ".")), env, terminationLog, localize };
}
