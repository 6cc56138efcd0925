import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readlinkSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { STACK_DIR } from "./paths.js";
import { run } from "./processes.js";
import { waitFor } from "./wait.js";

const TOOLS_DIR = join(STACK_DIR, "tools");
export const INSTALL_TIMEOUT_MS = 15 * 60_000;

/** The conda-forge package of each program. */
const PACKAGES = {
  etcd: "etcd",
  "kube-apiserver": "kubernetes-server=1.34",
  "kube-controller-manager": "kubernetes-server=1.34",
  "kube-scheduler": "kubernetes-server=1.34",
  kubectl: "kubernetes-client=1.34",
  helm: "kubernetes-helm",
  kustomize: "kustomize",
  argocd: "argocd-cli=3.4",
  buildah: "buildah",
  bwrap: "bubblewrap",
  node: "nodejs=24",
  prometheus: "prometheus",
  minio: "minio-server",
  "redis-server": "redis-server",
  "redis-cli": "redis-server",
  postgres: "postgresql=17",
  kcat: "kafkacat",
  openssl: "openssl",
} as const;

export type Program = keyof typeof PACKAGES;

/** This machine lacks an installer. `npm test` knows the error by its name, and counts the tests as skipped. */
export class MissingTool extends Error {
  override name = "MissingTool";
}

export function onPath(name: string): string | undefined {
  return (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));
}

export function required(names: string[], advice: string): string {
  const path = names.map(onPath).find(Boolean);
  if (!path) throw new MissingTool(`${names[0]} is not on the PATH. ${advice}`);
  return path;
}

/** The path of a program, which is installed from conda-forge on first use. */
export async function program(name: Program): Promise<string> {
  return join(await condaPrefix(PACKAGES[name]), "bin", name);
}

/** The folder in which these conda-forge packages are installed together. */
export function condaPrefix(...specs: string[]): Promise<string> {
  return installOnce(specs.join("-").replaceAll("=", "-"), async (folder) => {
    const advice = `Install micromamba, mamba or conda to get ${specs.join(" and ")}.`;
    const channel = ["--override-channels", "-c", "conda-forge"];
    const create = ["create", "--yes", "--quiet", "--prefix", folder, ...channel, ...specs];
    await run(required(["micromamba", "mamba", "conda"], advice), create, { timeoutMs: INSTALL_TIMEOUT_MS });
  });
}

export function digest(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 8);
}

/** Has `install` make `.stack/tools/<name>`, once, however many processes ask. A broken-off install is done again. */
export async function installOnce(name: string, install: (folder: string) => Promise<void>): Promise<string> {
  const folder = join(TOOLS_DIR, name);
  const done = join(folder, ".installed");
  if (existsSync(done)) return folder;
  mkdirSync(TOOLS_DIR, { recursive: true });
  const lock = `${folder}.lock`;
  await waitFor(`another install of ${name}`, () => tryLock(lock), { timeoutMs: INSTALL_TIMEOUT_MS });
  try {
    if (existsSync(done)) return folder;
    rmSync(folder, { recursive: true, force: true });
    await install(folder);
    writeFileSync(done, "");
    return folder;
  } finally {
    rmSync(lock, { force: true });
  }
}

/** The lock is a symbolic link to its holder's pid, because making one is atomic and carries content. */
function tryLock(lock: string): boolean {
  try {
    symlinkSync(String(process.pid), lock);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    if (!isAlive(Number(readlinkSync(lock)))) rmSync(lock, { force: true });
    return false;
  }
}

export function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
