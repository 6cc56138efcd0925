import { mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { installOnce, onPath, required } from "./install.js";
import { type RunOptions, run } from "./processes.js";

export async function promtool(args: readonly string[], options?: RunOptions): Promise<string> {
  return run(onPath("promtool") ?? join(await installOnce("promtool", unpack), "promtool"), args, options);
}

/** conda-forge's Prometheus lacks it. Debian's package is only unpacked, with package lists of its own: no root. */
async function unpack(folder: string): Promise<void> {
  const apt = required(["promtool", "apt-get"], "Install it: it comes with Prometheus.");
  const cwd = join(folder, "work");
  mkdirSync(join(cwd, "lists", "partial"), { recursive: true });
  const options = { cwd, timeoutMs: 600_000 };
  const own = ["-q", "-o", `Dir::State::Lists=${join(cwd, "lists")}`, "-o", `Dir::Cache=${cwd}`];
  await run(apt, [...own, "update"], options);
  // It has a package of its own since Debian 13.
  await run(apt, [...own, "download", "promtool"], options).catch(() =>
    run(apt, [...own, "download", "prometheus"], options),
  );
  const [archive] = readdirSync(cwd).filter((name) => name.endsWith(".deb"));
  await run("dpkg-deb", ["--extract", archive, "files"], options);
  renameSync(join(cwd, "files/usr/bin/promtool"), join(folder, "promtool"));
  rmSync(cwd, { recursive: true });
}
