// npm runs this before it packs the checkout, links it, or installs it from a git URL. Not always has it installed the
// compiler by then.
import { build, install } from "./project.mjs";

// To prepare a git URL, npm runs a second install, which inherits --global and wrecks the first one's folder.
if (process.env._PACOTE_NO_PREPARE_ && process.env.npm_config_global === "true") {
  console.error('npm cannot install this globally from git. Use: npm install --global "$(npm pack --silent URL)"');
  process.exit(1);
}
process.exit(install() || build());
