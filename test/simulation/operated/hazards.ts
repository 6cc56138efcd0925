import type { Random } from "../../../cli/generators/random.js";
import type { Trap } from "../network.js";
import type { History } from "./history.js";
import { OperatorProcess } from "./operator-process.js";

/** The operator stores the status first, so a crash after that leaves a decision that nobody has acted on. */
const OPERATOR_POINTS = [
  /after PUT streamjobs/,
  /after PUT streamjobs/,
  /before PUT streamjobs/,
  /(POST|DELETE) pods/,
  / savepoints$|PATCH/,
];

type Hazard = (history: History) => unknown;

/** What happens to the input by itself. `harmless` spares what the newest checkpoints still need. */
export function expire(history: History, harmless: boolean): void {
  const { world, random, input, invariants } = history;
  for (let partition = 0; partition < input.partitions; partition++) {
    const limitOf = (topic: string) => {
      const { start, end } = world.kafka.log({ topic, partition });
      const checkpointed = invariants.checkpointedUpTo({ topic, partition });
      const limit = harmless ? checkpointed : random.integer(start, end);
      history.harmed ||= limit > checkpointed;
      return limit;
    };
    const expired = input.expire(partition, limitOf("entries"));
    invariants.noteExpiry(expired);
    if (expired.length > 0) world.note(`INPUT: the entries ${expired.map(({ n }) => n)} expire`);
    const compacted = input.topics.includes("owners") ? input.compact(partition, limitOf("owners")) : [];
    if (compacted.length > 0) world.note(`INPUT: compaction takes the offsets ${compacted} of owners/${partition}`);
  }
}

export const HAZARDS: Record<string, Hazard> = {
  kill: ({ faults }) => faults.kill(),
  freeze: ({ faults }) => faults.freeze(),
  "lost answer": ({ faults }) => faults.loseAnswer(),
  outage: ({ faults }) => faults.outage(),
  slowness: ({ faults }) => faults.slowness(),
  eviction({ world, random, cluster }) {
    const pods = cluster.api.list("pods");
    if (pods.length === 0) return;
    const { name } = random.pick(pods).metadata;
    world.note(`FAULT: the pod ${name} is evicted`);
    cluster.api.delete("pods", name);
  },
  "operator crash"({ world, random }) {
    const strike: Trap["strike"] = (process, point) => {
      if (!(process instanceof OperatorProcess)) return;
      world.note(`FAULT: the operator is killed ${point}`);
      process.kill();
    };
    world.traps.add({ point: random.pick(OPERATOR_POINTS), after: random.integer(1, 4), strike });
  },
  "API server trouble"({ world, random, cluster: { api }, faults }) {
    const trouble = random.pick([{ away: true }, { slowBy: random.integer(50, 600) }]);
    const length = random.integer(200, 4000);
    world.note(`FAULT: the API server has ${JSON.stringify(trouble)} for ${length} ms`);
    Object.assign(api, trouble);
    faults.lasting++;
    world.clock.after(length, () => {
      faults.lasting--;
      Object.assign(api, { away: false, slowBy: 0 });
    });
  },
  retention: (history) => expire(history, true),
  "retention that is too short": (history) => expire(history, false),
  "record that throws"(history) {
    const { world, input } = history;
    input.send(undefined, true);
    history.harmed = true;
    world.note(`INPUT: entry ${input.entries.length} makes the pipeline throw`);
  },
  growth({ world, input, grows }) {
    if (!grows || input.partitions >= 4) return;
    input.grow();
    world.note(`INPUT: grows to ${input.partitions} partitions`);
    input.send();
  },
};

function strike(victim: "worker" | "standby", how: "killed" | "frozen") {
  return ({ world, cluster, faults }: History, random: Random): void => {
    const pods = cluster.pods.filter(
      (pod) => !pod.held && !pod.assignment.errand && cluster.isHotStandby(pod) === (victim === "standby"),
    );
    if (pods.length === 0) return;
    const pod = random.pick(pods);
    world.note(`FAULT: the ${victim} ${pod.name} is ${how}`);
    if (how === "killed") {
      pod.kill();
      return;
    }
    pod.freeze();
    faults.lasting++;
    world.clock.after(random.integer(500, 9000), () => {
      faults.lasting--;
      pod.wake();
    });
  };
}

/** A pod that is frozen here keeps its place until the operator itself gives it up. */
export const STANDBY_HAZARDS: Record<string, (history: History, random: Random) => void> = {
  "killed worker": strike("worker", "killed"),
  "frozen worker": strike("worker", "frozen"),
  "killed standby": strike("standby", "killed"),
  "frozen standby": strike("standby", "frozen"),
};
