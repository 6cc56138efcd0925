// node scripts/bootstrap.mjs FILE.ts [ARGS]: installs what is missing, builds, and runs the file.
import { build, install, run } from "./project.mjs";

// Ctrl-C reaches the program too. Stay until it has cleaned up.
process.on("SIGINT", () => {});
process.exit(install() || build() || run(process.execPath, ["--import", "tsx", ...process.argv.slice(2)]));
