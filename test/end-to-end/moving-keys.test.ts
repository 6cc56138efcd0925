import { expect, test } from "vitest";
import { CheckpointFolder } from "../../worker/runtime/checkpoint/checkpoint-folder.js";
import { captureTask, restoreTask } from "../../worker/runtime/checkpoint/task-state.js";
import { layOut } from "../../worker/runtime/plan/lay-out.js";
import { placements, taskSetup } from "../../worker/runtime/plan/plan.js";
import { batchOf } from "../../worker/runtime/ports/batch.js";
import { Task } from "../../worker/runtime/task/task.js";
import { field, pipeline, record } from "../../worker/sdk/index.js";
import { MemoryStore } from "../../worker/testing/memory-store.js";

const T = 1_700_000_000_000;

test("a key that moves lives by its new partition's event clock, and its time never goes back", async () => {
  const seen: number[] = [];
  const graph = pipeline((flow) => {
    const events = flow.input("events", record({ id: field.text(), at: field.time() }), { time: ({ at }) => at });
    flow.stage("count", { clock: "event", start: () => 0 }).on(events, {
      key: ({ id }) => id,
      handle({ id }, scope) {
        scope.state++;
        if (id === "mover") seen.push(scope.now - T);
      },
    });
  })({});
  const setup: any = { name: "p", kind: "custom", graph, time: { maxFuture: 0 }, fits: new Map() };
  const inputs = new Map([["events", { topic: "t", topicId: "t", partitions: 2, keyed: false }]]);
  const forward = (_: string, __: number, frame: Buffer) =>
    shuffled.receive({ batch: batchOf([frame], 0, frame.length), from: 0, to: 1, now: 0 });
  const tasks = () =>
    placements([layOut({ pipeline: setup, deployment: 0, inputs, tasks: 1 })]).map(
      (at) => new Task(taskSetup(setup, at, { onFiles: false, upserted: new Set() }), { forward } as any),
    );
  const routers = tasks();
  let shuffled = routers.pop()!;
  const send = (partition: number, id: string, at: number) => {
    routers[partition].apply({
      step: "push",
      input: "events",
      records: [JSON.stringify({ id, at: T + at })],
      now: 2 * T,
    });
    routers[partition].flush();
  };

  send(0, "mover", 10);
  send(0, "stayer", 100);
  const folder = new CheckpointFolder(new MemoryStore(), "task");
  const moment = { journalOffset: 0, inboxOffset: 0, takenAt: 0 };
  const { name } = await folder.save(captureTask(shuffled), 0, Promise.resolve(moment));
  shuffled = tasks().pop()!;
  await restoreTask(shuffled, await folder.load(name));
  for (const at of [5, 20, 30]) send(1, "mover", at);
  expect(seen).toEqual([10, 10, 20, 30]);
});
