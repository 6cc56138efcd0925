// npm run chaos -- [--seed N] [--faults N] [--away SECONDS] [--standbys N] [--only PATTERN]
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { runChaos } from "./run.js";

const {
  values: { only, ...values },
} = parseArgs({
  options: {
    seed: { type: "string", default: String(randomInt(1_000_000)) },
    faults: { type: "string", default: "200" },
    away: { type: "string", default: "60" },
    standbys: { type: "string", default: "0" },
    only: { type: "string" },
  },
});
for (const [name, value] of Object.entries(values)) {
  if (/^\d+$/.test(value)) continue;
  console.error(`--${name} takes a whole number`);
  process.exit(2);
}

const seconds = () => Math.round(process.uptime());
console.log(`Seed ${values.seed}`);
const { hits, recordsIn, recordsOut, warmTakeovers, problems } = await runChaos({
  seed: Number(values.seed),
  faults: Number(values.faults),
  awayMs: Number(values.away) * 1000,
  standbys: Number(values.standbys),
  only: only === undefined ? undefined : new RegExp(only, "i"),
  say: (line) => console.log(`${String(seconds()).padStart(5)} s  ${line}`),
});

const rows = [...Object.entries(hits), ["All", Object.values(hits).reduce((sum, count) => sum + count)] as const];
const width = Math.max(...rows.map(([kind]) => kind.length));
console.log(`\n${"fault or action".padEnd(width)}  hits`);
for (const [kind, count] of rows) console.log(`${kind.padEnd(width)}  ${String(count).padStart(4)}`);
console.log(`\n${recordsIn} records in and ${recordsOut} out, in ${seconds()} s.`);
if (warmTakeovers > 0) console.log(`${warmTakeovers} standbys took over warm.`);
console.log(problems.length === 0 ? "Nothing was lost or repeated." : `FAILED\n${problems.join("\n")}`);
process.exit(problems.length === 0 ? 0 : 1);
