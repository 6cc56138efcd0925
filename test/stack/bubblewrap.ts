import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { UnpackedImage } from "./buildah.js";
import { program } from "./install.js";
import type { Image } from "./node-agent/images.js";
import { scratchDir } from "./processes.js";

/**
 * An image for the node agent whose `node` is the image's own: PID 1 of its namespace, as the image's user, on its
 * read-only files. Only the pod's folder, which the agent names in HOME, is writable.
 */
export async function contained({ root, config }: UnpackedImage): Promise<Image> {
  const folder = scratchDir("container");
  const [uid, gid] = config.User.split(":");
  const env = Object.fromEntries(config.Env.map((entry) => entry.split(/=(.*)/)));
  const script = `#!/bin/sh
# bwrap passes no signal on. The agent signals the whole process group, so bwrap only has to outlast that.
trap '' TERM
export PATH='${env.PATH}'
chown -R ${uid}:${gid} "$HOME"
exec '${await program("bwrap")}' --ro-bind '${root}' / --proc /proc --dev /dev \\
  --tmpfs /tmp --perms 0755 --dir "$HOME" --bind "$HOME" "$HOME" --remount-ro /tmp \\
  --unshare-pid --as-pid-1 --chdir '${config.WorkingDir}' \\
  setpriv --reuid=${uid} --regid=${gid} --clear-groups --no-new-privs --bounding-set=-all node "$@"
`;
  writeFileSync(join(folder, "node"), script, { mode: 0o755 });
  return { folder, entrypoint: config.Entrypoint, env: { ...env, PATH: folder } };
}

/** What the kernel says of the program that bwrap runs. */
export function confinementOf(bwrapPid: number): { pid: number; uid: number; readOnly: boolean } {
  const child = readFileSync(`/proc/${bwrapPid}/task/${bwrapPid}/children`, "utf8").trim();
  const status = readFileSync(`/proc/${child}/status`, "utf8");
  const last = (field: string): number => Number(new RegExp(`^${field}:.*\\s(\\d+)$`, "m").exec(status)![1]);
  const readOnly = /^\S+ \/ \S+ ro\b/m.test(readFileSync(`/proc/${child}/mounts`, "utf8"));
  return { pid: last("NSpid"), uid: last("Uid"), readOnly };
}
