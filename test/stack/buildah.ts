import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { installOnce, MissingTool, program, required } from "./install.js";
import { STACK_DIR } from "./paths.js";
import { run } from "./processes.js";

const STORE = join(STACK_DIR, "images");
const SLOW = { timeoutMs: 30 * 60_000 };
const BASE_IMAGE = "docker.io/library/node:24-slim";
const NETAVARK = "/usr/lib/podman/netavark";

/** An image's files, and what it says about running them. */
export interface UnpackedImage {
  root: string;
  config: { User: string; WorkingDir: string; Entrypoint: string[]; Env: string[] };
}

async function buildah(command: string, ...args: string[]): Promise<string> {
  const path = await program("buildah");
  const storage = ["--storage-driver=vfs", `--root=${STORE}/root`, `--runroot=${STORE}/run`];
  const takesPolicy = ["from", "commit", "build"].includes(command);
  const policy = takesPolicy ? [`--signature-policy=${join(dirname(path), "../etc/containers/policy.json")}`] : [];
  const env = { PATH: process.env.PATH, HOME: STORE, CONTAINERS_CONF: join(STORE, "containers.conf") };
  return (await run(path, [...storage, command, ...policy, ...args], { env, ...SLOW })).trim();
}

/** Debian's smallest system, from this machine's mirror, with Node 24. */
function baseFiles(): Promise<string> {
  return installOnce("node-24-slim", async (folder) => {
    const debootstrap = required(["debootstrap"], "Install Debian's debootstrap.");
    const sources = await run("apt-get", ["indextargets", "--format", "$(CODENAME) $(REPO_URI)", "Origin: Debian"]);
    const [suite, mirror] = /^[a-z]+ \S+$/m.exec(sources)![0].split(" ");
    await run(debootstrap, ["--variant=minbase", suite, folder, mirror], SLOW);
    rmSync(join(folder, "var/cache/apt/archives"), { recursive: true });
    await run("cp", [
      "-a",
      `${dirname(dirname(await program("node")))}/.`,
      join(folder, "usr/local"),
      "--remove-destination",
    ]);
  });
}

/** Empties the store of images, and puts a stand-in for `node:24-slim` there, so that no build needs a registry. */
export async function resetImageStore(): Promise<void> {
  if (process.getuid?.() !== 0) throw new MissingTool("Building images without a container runtime takes root.");
  if (!existsSync(NETAVARK)) throw new MissingTool("buildah needs Debian's netavark. Install it.");
  rmSync(STORE, { recursive: true, force: true });
  mkdirSync(STORE, { recursive: true });
  writeFileSync(join(STORE, "containers.conf"), `[engine]\nhelper_binaries_dir = ["${dirname(NETAVARK)}"]\n`);
  const container = await buildah("from", "scratch");
  await buildah("add", container, await baseFiles(), "/");
  await buildah("config", "--env=PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container);
  await buildah("commit", "--rm", container, BASE_IMAGE);
}

/** The build's `npm ci` reaches the registry as this machine's npm does. */
async function npmSettings(): Promise<string[]> {
  const setting = async (name: string): Promise<string> => (await run("npm", ["config", "get", name])).trim();
  const certificates = await setting("cafile");
  const mounts = [
    [await setting("userconfig"), "/root/.npmrc"],
    [await setting("globalconfig"), "/usr/local/etc/npmrc"],
    [certificates, certificates],
  ];
  return mounts.filter(([file]) => existsSync(file)).map(([file, place]) => `--volume=${file}:${place}:ro`);
}

/** buildah would raise these, which it may not be allowed to. */
function presentLimits(): string[] {
  const limits = readFileSync("/proc/self/limits", "utf8").replaceAll("unlimited", "-1");
  return Object.entries({ nofile: "open files", nproc: "processes" }).map(([name, label]) => {
    const [, soft, hard] = new RegExp(`^Max ${label} +(\\S+) +(\\S+)`, "m").exec(limits)!;
    return `--ulimit=${name}=${soft}:${hard}`;
  });
}

export async function buildImage(tag: string, context: string, dockerfile: string): Promise<void> {
  const offline = ["--pull=never", "--isolation=chroot", "--network=host"];
  const flags = [...offline, ...presentLimits(), ...(await npmSettings())];
  await buildah("build", ...flags, `--file=${join(context, dockerfile)}`, `--tag=${tag}`, context);
  await buildah("from", "--pull=never", `--name=${containerName(tag)}`, tag);
}

export async function unpackImage(tag: string): Promise<UnpackedImage> {
  const { OCIv1 } = JSON.parse(await buildah("inspect", "--type=image", tag));
  return { root: await buildah("mount", containerName(tag)), config: OCIv1.config };
}

function containerName(tag: string): string {
  return tag.replace(":", "-");
}
