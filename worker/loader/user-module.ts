import { spawnSync } from "node:child_process";
import { register } from "node:module";
import { isAbsolute, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { messageOf } from "../runtime/ports/errors.js";

const SHARE_SDK = new URL("./share-sdk.js", import.meta.url).href;
const PACKAGE = fileURLToPath(new URL("../../", import.meta.url)).replace(/dist\/$/, "");

let isPrepared = false;

/** The default export of a user's module. A path is taken from `folder`, and anything else is a package's name. */
export async function defaultExportOf(module: string, folder: string): Promise<unknown> {
  if (!isPrepared) {
    register(SHARE_SDK);
    // Stack traces then have the lines of the TypeScript that the module was made from.
    process.setSourceMapsEnabled(true);
  }
  isPrepared = true;
  const isPath = isAbsolute(module) || module.startsWith(".") || /^[^@].*\.[cm]?[jt]s$/.test(module);
  const specifier = isPath ? pathToFileURL(resolve(folder, module)).href : module;
  const loaded: { default?: unknown } = await import(specifier).catch((error) => {
    const hint = error?.code === "ERR_UNKNOWN_FILE_EXTENSION" ? ". Compile it to JavaScript first" : "";
    const place = placeOf(error) || (error instanceof SyntaxError ? placeOfSyntaxError(specifier) : "");
    throw new Error(`cannot load ${module}: ${messageOf(error).replace(/ imported from .*/, "")}${place}${hint}`);
  });
  return loaded.default;
}

/** Where in the user's code it was thrown, to follow its message. Empty if the stack does not say. */
export function placeOf(error: unknown): string {
  const stack = (error instanceof Error && error.stack) || "";
  const places = [...stack.matchAll(/^(?:\s+at .*?[ (]|\s+at |)((?:file:\/\/)?\/[^()\n]+:\d+)(?::\d+)?\)?$/gm)];
  const paths = places.map(([, place]) => decodeURI(place.replace("file://", "")));
  const isOwn = (path: string): boolean =>
    /^(dist\/)?(api|cli|worker)\//.test(path.slice(PACKAGE.length)) && path.startsWith(PACKAGE);
  const place = paths.find((path) => !isOwn(path));
  return place ? ` (at ${place})` : "";
}

/** Node tells the line only if the error ends a process. No module of a graph with such an error is run. */
function placeOfSyntaxError(specifier: string): string {
  const hook = `data:text/javascript,import { register } from "node:module"; register(${JSON.stringify(SHARE_SDK)});`;
  const code = `import ${JSON.stringify(specifier)}`;
  const { stderr } = spawnSync(process.execPath, ["--import", hook, "--input-type=module", "--eval", code], {
    encoding: "utf8",
  });
  return placeOf(Object.assign(new Error(), { stack: stderr }));
}
