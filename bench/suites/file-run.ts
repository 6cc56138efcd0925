import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../test/stack/paths.js";
import { run } from "../../test/stack/processes.js";
import { number, table } from "../report/markdown.js";
import type { Suite } from "./suite.js";

const BOOK_SPEED = join(ROOT, "../shared/bench/book-speed");

/** The order book on a file, against a script that only parses it. The script comes with the conformance cases. */
export const fileRun: Suite<number> = {
  async *measure({ log }) {
    if (!existsSync(BOOK_SPEED)) return log(`left out, as there is no ${BOOK_SPEED}`);
    yield Number.parseFloat(await run(BOOK_SPEED, [], { cwd: ROOT, timeoutMs: 600_000 }));
  },

  report(ratio) {
    const row = ["orders per CPU-second ÷ those of `JSON.parse` alone", number(ratio, 2)];
    return table(["measure", "StreamJob"], [row]);
  },
};
