// Compiles worker/kernel/assembly to WebAssembly, unless that was done from the same source.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const SOURCE = "worker/kernel/assembly";
const OUT = join(ROOT, "dist/worker/kernel/kernel.wasm");
const STAMP = join(ROOT, "dist/.kernelbuildinfo");
const OPTIONS = [
  "-O3",
  "--enable",
  "simd",
  "--runtime",
  "stub",
  "--importMemory",
  "--noExportMemory",
  "--use",
  "abort=",
];

const sources = readdirSync(join(ROOT, SOURCE)).map((name) => `${SOURCE}/${name}`);
const inputs = [
  ...sources,
  "worker/kernel/abi.ts",
  "worker/kernel/avro-abi.ts",
  "scripts/build-kernel.mjs",
  "node_modules/assemblyscript/package.json",
];
const digest = inputs
  .reduce((hash, file) => hash.update(readFileSync(join(ROOT, file))), createHash("sha256"))
  .digest("hex");

if (!existsSync(OUT) || !existsSync(STAMP) || readFileSync(STAMP, "utf8") !== digest) {
  const { main } = await import("assemblyscript/asc");
  // A test that is running never sees half a file.
  const draft = `${OUT}.${process.pid}`;
  mkdirSync(dirname(OUT), { recursive: true });
  const { error } = await main([`${SOURCE}/index.ts`, "--baseDir", ROOT, "--outFile", "kernel.wasm", ...OPTIONS], {
    stderr: process.stderr,
    writeFile: (name, bytes) => name.endsWith(".wasm") && writeFileSync(draft, bytes),
  });
  if (error) throw error;
  renameSync(draft, OUT);
  writeFileSync(STAMP, digest);
}
