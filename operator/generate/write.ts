import { readFileSync, writeFileSync } from "node:fs";
import { PAGE, withStateDiagram } from "./state-diagram.js";

writeFileSync(PAGE, withStateDiagram(readFileSync(PAGE, "utf8")));
