// npm run simulate -- [--first SEED] [--count N] [--standbys]
import { parseArgs } from "node:util";
import { runHistory } from "./history.js";

const {
  values: { standbys, ...values },
} = parseArgs({
  options: {
    first: { type: "string", default: "0" },
    count: { type: "string", default: "10000" },
    standbys: { type: "boolean" },
  },
});
for (const [name, value] of Object.entries(values)) {
  if (/^\d+$/.test(value)) continue;
  console.error(`--${name} takes a whole number`);
  process.exit(2);
}
const [first, count] = [Number(values.first), Number(values.count)];

const drawn = new Map<string, number>();
let failures = 0;
for (let seed = first; seed < first + count; seed++) {
  try {
    const history = await runHistory(seed, { standbys });
    for (const name of history.drawn) drawn.set(name, (drawn.get(name) ?? 0) + 1);
    if (count === 1) console.log(history.world.diary.join("\n"));
  } catch (error: any) {
    failures++;
    console.log(`Seed ${seed} failed: ${count === 1 ? error.message : error.message.split("\n")[0]}`);
  }
  if ((seed - first + 1) % 1000 === 0) console.log(`${seed - first + 1} histories, ${failures} failed`);
}

const { user, system } = process.cpuUsage();
console.log(
  [...drawn]
    .sort()
    .map(([name, times]) => `${String(times).padStart(7)}  ${name}`)
    .join("\n"),
);
console.log(`${count - failures} of ${count} histories held, in ${Math.round((user + system) / 1e6)} s of CPU.`);
if (failures > 0 && count > 1)
  console.log(`To see one: npm run simulate -- --first SEED --count 1${standbys ? " --standbys" : ""}`);
process.exit(failures === 0 ? 0 : 1);
