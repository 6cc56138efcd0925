// Plain JavaScript without dependencies: it runs in a fresh clone, before anything is installed.
import { spawn, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { getPriority, setPriority } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** A nice value that gives way to servers without starving. */
const BEHIND = 5;

function inCheckout(env, stdio) {
  const PATH = [join(ROOT, "node_modules", ".bin"), process.env.PATH].join(delimiter);
  return { cwd: ROOT, stdio, env: { ...process.env, PATH, AWS_EC2_METADATA_DISABLED: "true", ...env } };
}

/** Runs a program in the checkout, on this terminal, and returns its exit status. */
export function run(command, args, env = {}) {
  const { status, error } = spawnSync(command, args, inCheckout(env, "inherit"));
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  return status ?? 1;
}

/** As `run`, but in the background and at a lower priority. `output` is a file descriptor. */
export function runBehind(command, args, env = {}, output = "ignore") {
  const child = spawn(command, args, inCheckout(env, ["ignore", output, output]));
  if (child.pid) setPriority(child.pid, Math.max(getPriority(), BEHIND));
  return new Promise((resolve) => child.on("error", () => resolve(1)).on("exit", (status) => resolve(status ?? 1)));
}

function packagesIn(lockfile) {
  const path = join(ROOT, lockfile);
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).packages : {};
}

/** Runs `npm ci` unless node_modules has what the lockfile names. Returns an exit status. */
export function install() {
  const installed = packagesIn("node_modules/.package-lock.json");
  const current = Object.entries(packagesIn("package-lock.json")).every(
    ([path, { version, optional }]) =>
      path === "" || installed[path]?.version === version || (optional && !installed[path]),
  );
  if (current) return 0;
  // Under `npm install --global`, that flag is inherited. Without --ignore-scripts, prepare.mjs would call itself.
  return run("npm", ["ci", "--include=dev", "--global=false", "--ignore-scripts", "--no-audit", "--no-fund"]);
}

/** Type-checks the source and builds it into dist/. Returns an exit status. */
export function build() {
  return run("npm", ["run", "--silent", "build"]);
}
