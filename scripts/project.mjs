// Plain JavaScript without dependencies: it runs in a fresh clone, before anything is installed.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Runs a program in the checkout, on this terminal, and returns its exit status. */
export function run(command, args, env = {}) {
  const PATH = [join(ROOT, "node_modules", ".bin"), process.env.PATH].join(delimiter);
  const { status, error } = spawnSync(command, args, {
    cwd: ROOT,
    stdio: "inherit",
    env: { ...process.env, PATH, AWS_EC2_METADATA_DISABLED: "true", ...env },
  });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  return status ?? 1;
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
