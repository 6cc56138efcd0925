import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { crdFiles } from "./crds.js";

for (const [path, text] of crdFiles()) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}
