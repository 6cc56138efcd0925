import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import type { Kind } from "./kinds.js";
import type { SimulatedOperator } from "./simulated-operator.js";
import type { World } from "./world.js";

const Visit = record({ session: field.text(), timestamp: field.time(), last: field.optional(field.boolean()) });
const Session = record({
  session: field.text(),
  visits: field.integer(),
  timestamp: field.time(),
  last: field.boolean(),
});

/** Counts each session's visits. A session ends with its last visit, or by the `ttl`. */
export const sessions = pipeline<{ ttl: number }>((flow, { ttl }) => {
  const visits = flow.input("visits", Visit, { time: ({ timestamp }) => timestamp });
  const out = flow.output("sessions", Session, { key: ({ session }) => session });
  flow.stage<string, number>("sessions", { start: () => 0, ttl }).on(visits, {
    key: ({ session }) => session,
    handle({ session, timestamp, last }, scope) {
      const visits = ++scope.state;
      if (last) scope.clear();
      scope.emit(out, { session, visits, timestamp, last: last === true });
    },
  });
});

const TTL_MS = 600;

/** Keys that come and go all the time. Some come back after they were cleared. */
export const CHURN: Kind = {
  name: "short-lived keys",
  options: { graph: sessions({ ttl: TTL_MS }) },
  inputs: { visits: "visits" },
  outputs: ["sessions"],
  redisKey: ({ session }) => `main:sessions:${session}`,
  generator: {
    description: "visits of sessions that last a second or two",
    keys: 4,
    rate: () => 10,
    start: (random) => (timestamp) => {
      const session = `s${Math.floor(timestamp / 500) + random.integer(0, 3)}`;
      return { key: session, value: { session, timestamp, last: random.chance(0.3) } };
    },
  },
  afterDrain: assertNothingLeft,
};

/** The workers and their Redis sinks hold the sessions that are still open, and no others. */
async function assertNothingLeft(world: World, job: SimulatedOperator): Promise<void> {
  await world.sleep(200);
  const results = world.kafka.consume("out-sessions").map(({ value }) => JSON.parse(value));
  const end = Math.max(...results.map(({ timestamp }) => timestamp)) + 1;
  const latest = [...new Map(results.map((result) => [result.session, result])).values()];
  const open = latest.filter(({ last, timestamp }) => !last && timestamp + TTL_MS > end);
  assert.ok(open.length < latest.length / 2, "too few sessions have ended");
  const expected = { keys: open.map(({ session }) => session).sort(), renewed: open.map(CHURN.redisKey!).sort() };
  const held = () => ({ keys: job.keys.sort(), renewed: world.redis.renewedBy(job.pods) });
  // A worker may be on its way back from a fault.
  await job.until("nothing is left", () => isDeepStrictEqual(held(), expected), 30_000).catch(() => {});
  assert.deepEqual(held(), expected);
}
