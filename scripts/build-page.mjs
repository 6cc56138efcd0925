// Bundles the dashboard's page with its libraries, so that serving it needs neither them nor the internet.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const OUT = join(ROOT, "dist/dashboard/page");

const { metafile } = await build({
  absWorkingDir: ROOT,
  entryPoints: ["main.tsx", "main.css", "index.html", "icon.svg"].map((name) => `dashboard/page/${name}`),
  loader: { ".html": "copy", ".svg": "copy" },
  outdir: OUT,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  legalComments: "none",
  metafile: true,
});

const libraries = new Set(Object.keys(metafile.inputs).flatMap((path) => /.*node_modules\/[^/]+/.exec(path) ?? []));
const notices = [...libraries].sort().flatMap((folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => /^(licen[cs]e|notice)(\.\w+)?$/i.test(name))
    .map((name) => `${folder.split("/").at(-1)}: ${name}\n\n${readFileSync(join(ROOT, folder, name), "utf8")}`),
);
writeFileSync(join(OUT, "licenses.txt"), notices.join("\n\n"));
