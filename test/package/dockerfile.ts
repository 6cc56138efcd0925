import { cpSync, existsSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { basename, join, relative } from "node:path";
import type { Image } from "../stack/node-agent/images.js";
import { run, scratchDir } from "../stack/processes.js";
import { INSTALL_MS, newShell } from "./fresh-clone.js";

/**
 * Stands in for `docker build`: follows a Dockerfile's steps with this machine's Node, in a folder that plays /app.
 * It throws at a step that it does not know. `bases` are the images, other than Node's, that `FROM` may name.
 */
export async function followDockerfile(
  context: string,
  file: string,
  bases: Readonly<Record<string, Image>> = {},
): Promise<Image> {
  const isSent = dockerignore(context);
  const stages = new Map<string, Image>();
  const variables = new Map<string, string>();
  let image: Image = { folder: "" };
  for (const line of readFileSync(join(context, file), "utf8").replaceAll("\\\n", "").split("\n")) {
    if (line.trim() === "" || line.startsWith("#")) continue;
    const [instruction, ...words] = line.replace(/\$\{(\w+)\}/g, (_, name) => variables.get(name) ?? "").split(/\s+/);
    const rest = words.join(" ");
    const [name, value] = rest.split(/=(.*)/);
    if (instruction === "FROM") {
      image = await startStage(words[0], bases);
      stages.set(words[2], image);
    } else if (instruction === "COPY" && words[0].startsWith("--from=")) {
      const { folder } = stages.get(words[0].slice("--from=".length)) as Image;
      for (const source of words.slice(1, -1)) await link(inside(folder, source), inside(image.folder, words.at(-1)));
    } else if (instruction === "COPY") {
      for (const source of words.slice(0, -1)) {
        const from = join(context, source);
        if (!isSent(from)) throw new Error(`${file}: .dockerignore leaves out ${source}`);
        cpSync(from, destination(from, inside(image.folder, words.at(-1))), { recursive: true, filter: isSent });
      }
    } else if (instruction === "RUN") {
      await run("sh", ["-c", rest], { cwd: image.folder, env: { ...newShell(), ...image.env }, timeoutMs: INSTALL_MS });
    } else if (instruction === "ARG") variables.set(name, value);
    else if (instruction === "ENV") image.env = { ...image.env, [name]: value };
    else if (instruction === "ENTRYPOINT") image.entrypoint = JSON.parse(rest);
    else if (!/^(USER .*|EXPOSE .*|WORKDIR \/app)$/.test(line)) throw new Error(`${file}: cannot follow "${line}"`);
  }
  return image;
}

async function startStage(base: string, bases: Readonly<Record<string, Image>>): Promise<Image> {
  const folder = join(scratchDir("image"), "app");
  if (base.startsWith("node:")) mkdirSync(folder);
  else if (bases[base]) await link(bases[base].folder, folder);
  else throw new Error(`there is no image ${base}`);
  return { ...bases[base], folder };
}

function inside(folder: string, path = ""): string {
  return join(folder, path.replace(/^\/app\//, ""));
}

function destination(from: string, to: string): string {
  return to.endsWith("/") && statSync(from).isFile() ? join(to, basename(from)) : to;
}

/** Hard links, as node_modules is slow to copy. */
async function link(from: string, to: string): Promise<void> {
  await run("cp", ["-alT", from, destination(from, to)]);
}

/** Whether a path is sent to the build. The last rule that matches it, or a folder above it, decides. */
function dockerignore(context: string): (path: string) => boolean {
  const file = join(context, ".dockerignore");
  const lines = existsSync(file) ? readFileSync(file, "utf8").split("\n") : [];
  const globs: Record<string, string> = { "**/": "(.*/)?", "*": "[^/]*", ".": "\\." };
  const rules = lines
    .filter((line) => line !== "" && !line.startsWith("#"))
    .map((line) => ({
      sends: line.startsWith("!"),
      pattern: new RegExp(`^${line.replace(/^!/, "").replace(/\*\*\/|[*.]/g, (glob) => globs[glob])}(/|$)`),
    }));
  return (path) => rules.findLast(({ pattern }) => pattern.test(relative(context, path)))?.sends ?? true;
}
