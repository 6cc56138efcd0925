import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { spawnSync } from "../blocking.js";
import { INSTALL_MS, newShell } from "../package/fresh-clone.js";
import { installOnce } from "../stack/install.js";
import { ROOT } from "../stack/paths.js";
import { run } from "../stack/processes.js";
import type { Cluster } from "../stack/stack.js";

const COMMIT = "311eaa8a0f31dc22dd8d409161edc5f3a48c0ab1";
const SHORT = COMMIT.slice(0, 7);

export const RELEASED_TAG = "released";
export const RELEASED_WORKER = `streamjob-worker:${RELEASED_TAG}`;

/** Why the release cannot be built from this checkout, if it cannot. */
export function whyNoRelease(checkout = ROOT): string | undefined {
  const git = (...args: string[]) => spawnSync("git", args, { cwd: checkout });
  if (git("cat-file", "-e", `${COMMIT}^{commit}`).status === 0) return undefined;
  const needs = `The released version is built from commit ${SHORT}`;
  const { status, stdout } = git("rev-parse", "--is-shallow-repository");
  if (status !== 0) return `${needs}, which takes git and a clone of the repository.`;
  if (stdout.trim() === "true") return `${needs}, which a shallow clone lacks. Run \`git fetch --unshallow\`.`;
  return `${needs}, which is not in this repository's history.`;
}

/** The folder of the released commit, built on first use, with the dependencies of its own lockfile. */
export function releasedBuild(): Promise<string> {
  return installOnce(`streamjob-${SHORT}`, async (folder) => {
    mkdirSync(folder);
    await run("bash", ["-o", "pipefail", "-c", `git archive ${COMMIT} | tar -x -C "$0"`, folder], { cwd: ROOT });
    const options = { cwd: folder, env: newShell(), timeoutMs: INSTALL_MS };
    await run("npm", ["ci", "--include=dev", "--ignore-scripts"], options);
    await run("npm", ["run", "build"], options);
  });
}

/** A module of the released build, by the path that it had then, such as `api/manifest.js`. */
export async function releasedModule(path: string): Promise<any> {
  return import(pathToFileURL(join(await releasedBuild(), "dist", path)).href);
}

/** Lets the cluster pull `streamjob-worker:released` and `streamjob-operator:released`. */
export async function addReleasedImages({ agent }: Cluster): Promise<void> {
  const folder = await releasedBuild();
  for (const name of ["streamjob-worker", "streamjob-operator"]) agent.images.set(`${name}:${RELEASED_TAG}`, folder);
}
