import { describe, expect, test } from "vitest";
import { START } from "./clock.js";
import { HOUR, play, type Scene } from "./directed.js";
import { versionOf } from "./version.js";

const AHEAD = 59 * 60_000;

function doors(time = {}, rest = {}) {
  return versionOf([
    {
      name: "main",
      doors: { window: "1s", statsWindow: "1s" },
      time,
      inputs: { events: { topic: "in", startFrom: "earliest", keyed: true } },
      outputs: { totals: { topic: "out" }, late: { topic: "late" }, rejected: { topic: "rejected" } },
      ...rest,
    },
  ]);
}

const [plain, following] = [await doors(), await doors({ followClock: true })];
const now = () => Date.now() - START;
const counted = (scene: Scene) => scene.read().reduce((sum, { count }) => sum + count, 0);
const warningsOf = ({ job }: Scene) => job.pods.flatMap((pod) => pod.report?.warnings ?? []);

/** One event a second in each partition, stamped `off` from the clock. */
async function flow(scene: Scene, partitions: number[], seconds: number, off = 0): Promise<void> {
  for (let left = seconds; left > 0; left--) {
    for (const partition of partitions) scene.pass(partition, now() + off);
    await scene.world.sleep(1000);
  }
}

async function drain(scene: Scene): Promise<void> {
  await scene.world.sleep(1500);
  await scene.job.finalSavepoint(true);
  await scene.world.sleep(200);
}

describe("a record from the future makes no other late, and counts", () => {
  test.each([
    ["in a busy partition", plain, 0, 0],
    ["in a partition that has no other", plain, 2, 0],
    ["on a feed that is delayed", plain, 0, -900_000],
    ["with followClock", following, 0, 0],
  ])("%s, through a pause and a crash", (_, version, partition, off) =>
    play(3, async (scene, world) => {
      await scene.start(version, 2);
      await flow(scene, [0, 1], 3, off);
      scene.pass(partition, now() + AHEAD);
      await world.sleep(13_000);
      await flow(scene, [0, 1], 3, off);
      for (const pod of scene.job.pods) pod.kill();
      await flow(scene, [0, 1], 3, off);
      await drain(scene);
      expect(scene.read("late")).toEqual([]);
      expect(counted(scene)).toBe(19);
      expect(warningsOf(scene)).toEqual([]);
    }),
  );

  test("15 s ahead among sparse records, with followClock", () =>
    play(1, async (scene, world) => {
      await scene.start(following);
      scene.pass(0, now() + 15_000);
      for (let left = 6; left > 0; left--) {
        await world.sleep(11_000);
        scene.pass(0, now());
      }
      await drain(scene);
      expect([scene.read("late"), counted(scene)]).toEqual([[], 7]);
    }));

  test("in a backlog that is read after its time has come", () =>
    play(1, async (scene, world) => {
      await flow(scene, [0], 3);
      scene.pass(0, now() + AHEAD);
      await flow(scene, [0], 3);
      await world.sleep(2 * HOUR);
      await scene.start(plain);
      await drain(scene);
      expect([scene.read("late"), counted(scene)]).toEqual([[], 7]);
    }));

  test.each([1, 2])("a bar of ta, on %i partitions", async (partitions) => {
    const inputs = { bars: { topic: "in" } };
    const outputs = { signals: { topic: "out" }, late: { topic: "late" } };
    const version = await versionOf([{ name: "main", ta: {}, inputs, outputs }]);
    await play(partitions, async (scene) => {
      await scene.start(version);
      for (const minute of [-5, 50, -4, -3])
        scene.send("in", 0, {
          S: "A",
          o: 1,
          h: 1,
          l: 1,
          c: 1,
          v: 1,
          t: new Date(START + minute * 60_000).toISOString(),
        });
      await drain(scene);
      expect([scene.read("late"), scene.read().length]).toEqual([[], 4]);
    });
  });

  test("an order from the future does not stop the books of the event clock", async () => {
    const inputs = { orders: { topic: "in" } };
    const orderBook = { tickSize: 1, clock: "event" };
    const version = await versionOf([{ name: "main", orderBook, inputs, outputs: { books: { topic: "out" } } }]);
    await play(1, async (scene, world) => {
      await scene.start(version);
      for (const off of [0, AHEAD, 0, 0, 0]) {
        const timestamp = Date.now() + off;
        scene.send("in", 0, { contractId: 1, side: "BID", action: "INSERT", price: 1, quantity: 1, timestamp });
        await world.sleep(1000);
      }
      expect(scene.read().map(({ bids }) => bids[1])).toEqual(["2", "3", "4"]);
    });
  });
});

describe("a producer whose clock is fast", () => {
  test.each([50, 5000])("by %i ms has its windows closed by the clock, the last ones too", (off) =>
    play(1, async (scene, world) => {
      await scene.start(plain);
      await flow(scene, [0], 12, off);
      expect(counted(scene)).toBeGreaterThanOrEqual(9 - Math.ceil(off / 1000));
      await world.sleep(20_000);
      expect([scene.read("late"), counted(scene)]).toEqual([[], 9]);
    }),
  );

  test("by 59 minutes does not hold the other partitions up", () =>
    play(2, async (scene) => {
      await scene.start(plain, 2);
      for (let left = 15; left > 0; left--) {
        scene.pass(1, now() + AHEAD);
        await flow(scene, [0], 1);
      }
      expect([scene.read("late"), counted(scene)]).toEqual([[], 12]);
    }));
});

test("books by the event clock are those of a file run, though the orders' clock is a little fast", async () => {
  const inputs = { orders: { topic: "in" } };
  const orderBook = { tickSize: 1, clock: "event" };
  const version = await versionOf([{ name: "main", orderBook, inputs, outputs: { books: { topic: "out" } } }]);
  await play(1, async (scene, world) => {
    await scene.start(version);
    // Every fourth order is sent just before a second's end, and stamped just after it.
    await world.sleep(1980 - (Date.now() % 1000));
    for (let left = 13; left > 0; left--) {
      const timestamp = Date.now() + 50;
      scene.send("in", 0, { contractId: 1, side: "BID", action: "INSERT", price: 1, quantity: 1, timestamp });
      await world.sleep(250);
    }
    await world.sleep(500);
    expect(scene.read().map(({ bids }) => bids[1])).toEqual(["4", "8", "12"]);
  });
});

test.each([
  ["half an hour old", () => Date.now() - HOUR / 2],
  ["all the same", () => START - 60_000],
])("windows close on time where Kafka's timestamps are %s", (_, stamp) =>
  play(1, async (scene, world) => {
    await scene.start(plain);
    for (let sent = 1; sent <= 30; sent++) {
      const value = JSON.stringify({ doorId: 1, eventType: "IN", timestamp: Date.now() });
      world.kafka.append("in", { key: null, partition: 0, value, timestamp: stamp() });
      await world.sleep(1000);
      if (sent > 12) expect(counted(scene)).toBeGreaterThanOrEqual(sent - 4);
    }
    expect(scene.read("late")).toEqual([]);
  }),
);

test("a record that maxFuture rejected is rejected again in a rewind, after its time has come", () =>
  play(1, async (scene, world) => {
    await scene.start(plain);
    const path = await scene.job.savepoint();
    scene.pass(0, now());
    scene.pass(0, now() + 2 * HOUR);
    await flow(scene, [0], 3);
    await scene.halt();
    await world.sleep(3 * HOUR);
    await scene.start(plain, 1, { kind: "savepoint", path });
    await drain(scene);
    expect(scene.read("rejected").map(({ offset }) => offset)).toEqual([1, 1]);
    expect([scene.read("late"), counted(scene)]).toEqual([[], 4]);
  }));

test.each([1, 2])("punctual records count though one in %i has a Kafka timestamp from the day before", (every) =>
  play(1, async (scene, world) => {
    await scene.start(plain);
    for (let n = 0; n < 20; n++) {
      const value = JSON.stringify({ doorId: 1, eventType: "IN", timestamp: Date.now() });
      world.kafka.append("in", { key: null, partition: 0, value, timestamp: Date.now() - (n % every ? 0 : 24 * HOUR) });
      await world.sleep(1000);
    }
    expect([scene.read("rejected"), scene.read("late")]).toEqual([[], []]);
    expect(scene.read().length).toBeGreaterThanOrEqual(16);
  }),
);

test("a journal from an image that let such a record move time replays as it ran", async () => {
  const rarely = { ...plain, spec: { ...plain.spec, checkpoints: { ...plain.spec.checkpoints, interval: HOUR } } };
  await play(1, async (scene) => {
    await scene.start(rarely);
    const { setup } = scene.job.pods[0].worker.executor!.tasks[0].live.task;
    setup.rules = { time: setup.rules.time, onBadRecord: setup.rules.onBadRecord };
    scene.pass(0, now() + AHEAD);
    await flow(scene, [0], 3);
    await scene.halt();
    await scene.start();
    await drain(scene);
    expect([scene.read("late").length, counted(scene), warningsOf(scene)]).toEqual([3, 1, []]);
  });
});

test.each([-1, 0, START / 1000])("a Kafka timestamp of %i says nothing", (timestamp) =>
  play(1, async (scene, { kafka }) => {
    const value = JSON.stringify({ doorId: 1, eventType: "IN", timestamp: START });
    kafka.append("in", { key: null, partition: 0, value, timestamp });
    await scene.start(plain);
    await drain(scene);
    expect(counted(scene)).toBe(1);
  }),
);

describe("maxJump", () => {
  const past = (second: number) => second * 1000 - 24 * HOUR;

  test("rejects a lone jump and takes a real one, with a crash after each record", async () => {
    const version = await doors({ maxJump: "1m" });
    await play(1, async (scene, world) => {
      for (const second of [900, 0, 1, 500, 2, 300, 301, 700]) {
        await scene.start(version);
        scene.pass(0, past(second));
        await world.sleep(world.random.integer(0, 1500));
        await scene.halt();
      }
      await scene.start(version);
      await drain(scene);
      expect(scene.read("rejected").map(({ offset }) => offset)).toEqual([0, 3]);
      expect(scene.read().map(({ period }) => period.start - START)).toEqual([0, 1, 2, 300, 301, 700].map(past));
    });
  });

  test("takes a jump that nothing follows once its partition is idle", async () => {
    const version = await doors({ maxJump: "1m" });
    await play(1, async (scene, world) => {
      await scene.start(version);
      for (const second of [0, 500]) scene.pass(0, past(second));
      await world.sleep(8000);
      expect(counted(scene)).toBe(0);
      await world.sleep(4000);
      expect(counted(scene)).toBe(1);
    });
  });

  test("stops the job at the record that jumped, with onBadRecord: fail", async () => {
    const version = await doors({ maxJump: "1m" }, { onBadRecord: "fail" });
    await play(1, async (scene) => {
      for (const second of [0, 1, 500, 2]) scene.pass(0, past(second));
      for (let attempt = 0; attempt < 2; attempt++) {
        scene.job.deploy(version);
        expect(await scene.failure()).toMatch(/partition 0, offset 2: its time, .* is more than maxJump ahead/);
      }
    });
  });
});

describe("the warning DroppingRecords", () => {
  const DELAY = -2 * HOUR;
  const moved = `the record at input events, partition 1, offset 1 moved time to ${new Date(START - HOUR).toISOString()}`;

  test("names the record that moved time, and clears when records count again", () =>
    play(
      2,
      async (scene) => {
        await scene.start(plain, 2);
        await flow(scene, [0, 1], 1, DELAY);
        scene.pass(1, -HOUR);
        await flow(scene, [0, 1], 13, DELAY);
        expect(warningsOf(scene)).toMatchObject([
          { condition: "DroppingRecords", reason: "LateRecords", message: expect.stringContaining(moved) },
        ]);
        await flow(scene, [0, 1], 62);
        expect(warningsOf(scene)).toEqual([]);
      },
      1,
    ));

  test("names it where it is in another worker's partition", () =>
    play(2, async (scene, world) => {
      await scene.start(plain, 2);
      await flow(scene, [0, 1], 1, DELAY);
      scene.pass(1, -HOUR);
      await world.sleep(13_000);
      await flow(scene, [0], 13, DELAY);
      expect(warningsOf(scene)).toMatchObject([{ message: expect.stringMatching(`was idle.*${moved}`) }]);
    }));

  test("gives the reason of rejections, and is silent about a small share", () =>
    play(1, async (scene, world) => {
      await scene.start(plain);
      for (let n = 0; n < 400; n++) n % 20 === 0 ? scene.send("in", 0, "{") : scene.pass(0, 0);
      await world.sleep(3000);
      expect(warningsOf(scene)).toEqual([]);
      for (let n = 0; n < 30; n++) scene.send("in", 0, { doorId: 1 });
      await world.sleep(3000);
      expect(warningsOf(scene)).toMatchObject([
        {
          reason: "RejectedRecords",
          message: expect.stringMatching(/50 rejected.*offset 429, and the output rejected has the reasons$/),
        },
      ]);
    }));
});
