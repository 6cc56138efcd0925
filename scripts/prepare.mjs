// npm runs this before it packs the checkout, links it, or installs it from a git URL. Not always has it installed the
// compiler by then.
import { build, install } from "./project.mjs";

process.exit(install() || build());
