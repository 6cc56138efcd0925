import { type Key, SHARED_KEY } from "../../sdk/scope.js";
import { Fatal } from "../ports/errors.js";
import { decodeValue, encodeValue } from "../state/codec.js";
import { ownerOf } from "../state/part-keys.js";
import { StateEntry } from "../state/state-entry.js";
import { forEachInTurns } from "../support/timing.js";
import type { Delivery } from "../task/arrival.js";
import { type KeyOwners, taskOfKey } from "../task/key-owners.js";
import { hasInbox, type Role, type TaskSetup } from "../task/setup.js";
import type { StageRunner } from "../task/stage-runner.js";
import type { Task } from "../task/task.js";

/** The new task takes over exactly the keys of the old one with its index. */
export function keepsItsKeys({ setup }: Task, old: KeyOwners & { readonly role: Role }): boolean {
  const { size, partitioner } = ownersOf(setup);
  const isAlike = setup.role === old.role || (setup.role === "shuffled" && old.role === "chained");
  return isAlike && size === old.size && partitioner === old.partitioner;
}

function ownersOf({ role, owners, stage, groupSize }: TaskSetup): KeyOwners {
  return (hasInbox(role) && owners.get(stage.name)) || { size: groupSize };
}

/**
 * Gives a new task its share of the state of a stage's earlier tasks, which are of no use afterwards. Where it
 * `keepsItsKeys`, the one with its index is enough.
 */
export async function redistributeTo(task: Task, earlier: readonly Task[]): Promise<void> {
  const readers = earlier.filter((old) => old.readsInput);
  if (task.readsInput && readers.length > 0) redistributeSources(task, readers);
  const owners = earlier.filter((old) => old.runner);
  // Its time is that of its own partition, and decides what is late.
  if (task.setup.stage.keyless) task.runner?.moveTo(task.watermarks.time);
  else if (task.runner && owners.length > 0) await redistributeKeys(task, task.runner, owners);
}

function redistributeSources(task: Task, readers: readonly Task[]): void {
  const same = task.setup.onFiles ? undefined : readers.find((old) => old.setup.index === task.setup.index);
  // No later stage has gone past the slowest of them, so a new partition may start there.
  task.watermarks.time = same?.watermarks.time ?? Math.min(...readers.map((old) => old.watermarks.time));
  for (const source of task.watermarks.sources) source.state = same?.source(source.input.name)?.state ?? source.state;
}

async function redistributeKeys(task: Task, runner: StageRunner, owners: readonly Task[]): Promise<void> {
  const { role } = owners[0].setup;
  const asItWas = keepsItsKeys(task, { role, ...ownersOf(owners[0].setup) });
  const givers = asItWas ? owners.filter((old) => old.setup.index === task.setup.index) : owners;
  const newOwners = ownersOf(task.setup);
  const isMine = (key: Key, giver: Task): boolean =>
    asItWas || (key === SHARED_KEY ? giver === givers[0] : taskOfKey(ownerOf(key), newOwners) === task.setup.index);
  // A partition's clock keeps its number as it moves from a task of its own into a shuffled one.
  const clockPerTask = !asItWas && role === "direct" && task.clock === "event";

  for (const old of givers) {
    const { keys } = old.runner as StageRunner;
    await keys.prepareWalk?.();
    await forEachInTurns(keys.keys(), (key) => {
      if (!isMine(key, old)) return;
      if (runner.keys.has(key)) {
        throw new Fatal(
          `pipeline ${task.setup.pipeline.name} has state for key ${key} in two partitions, so keyed: true did not ` +
            "hold and its results are wrong. Remove keyed, and start anew with upgrade.mode: stateless",
        );
      }
      const entry = key === SHARED_KEY ? copyOf(keys.peek(key) as StateEntry) : keys.handOver(key);
      if (clockPerTask) entry.clock = old.setup.index;
      runner.keys.adopt(entry);
      runner.noteRestored(key);
    });
  }

  // Without a savepoint an inbox passes only to the task with its keys, or to a stage that has become `single`.
  const inherited = givers.flatMap((old) => old.inbox?.state.inherited ?? []);
  if (task.inbox && inherited.length > 0) task.inbox.state.inherited = inherited;

  const states = givers.map((old) => (old.runner as StageRunner).save());
  const waiting: Delivery[] = [];
  let waitingBytes = 0;
  for (const [index, state] of states.entries()) {
    for (const delivery of state.waiting) {
      if (!isMine(delivery.key, givers[index])) continue;
      waiting.push(delivery);
      waitingBytes += (state.waitingBytes ?? 0) / state.waiting.length;
    }
  }
  const slowest = (clock: number): number => Math.min(...states.map((state) => state.clocks[clock] ?? -Infinity));
  runner.restore({
    clocks: clockPerTask ? states.map((state) => state.clocks[0]) : states[0].clocks.map((_, clock) => slowest(clock)),
    reached: Math.min(...states.map((state) => state.reached)),
    ending: false,
    lastEventTime: Math.max(...states.map((state) => state.lastEventTime)),
    waiting,
    waitingBytes,
  });
}

/** Every task changes its own. */
function copyOf({ key, value }: StateEntry): StateEntry {
  return Object.assign(new StateEntry(key), { value: decodeValue(encodeValue(value)) });
}
