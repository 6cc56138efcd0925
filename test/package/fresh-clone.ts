import { cpSync } from "node:fs";
import { basename, join } from "node:path";
import { ROOT } from "../stack/paths.js";
import { run, scratchDir } from "../stack/processes.js";

/** An install and a build, on a busy machine with an empty cache. */
export const INSTALL_MS = 600_000;

/** The environment of a new shell, without what `npm test` and vitest have added to this one. */
export function newShell(): NodeJS.ProcessEnv {
  const added = /^(npm_(package_|lifecycle_|config_(local_|global_)?prefix)|INIT_CWD$|NODE_(ENV|PATH)$|VITEST)/;
  const PATH = process.env.PATH?.split(":").filter((folder) => !folder.endsWith("node_modules/.bin"));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !added.test(name))),
    PATH: PATH?.join(":"),
    npm_config_audit: "false",
    npm_config_fund: "false",
    npm_config_prefer_offline: "true",
    npm_config_update_notifier: "false",
  };
}

/** A repository of the working tree's files, uncommitted ones included, with nothing built and nothing beside it. */
export async function freshClone(): Promise<string> {
  const clone = join(scratchDir("clone"), "streamjob");
  const made = [".git", ".stack", "dist", "node_modules"];
  cpSync(ROOT, clone, { recursive: true, filter: (path) => path === ROOT || !made.includes(basename(path)) });
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" };
  const commit = "git -c user.name=test -c user.email=test@localhost commit -qm clone";
  await run("sh", ["-c", `git init -q && git add -A && ${commit} && git clean -qfdx`], { cwd: clone, env });
  return clone;
}
