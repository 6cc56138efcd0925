import { expect, test } from "vitest";
import { TestDriver } from "../testing/index.js";
import { field, pipeline, record } from "./index.js";

const Visit = record({ user: field.text(), time: field.time() });
const Seen = record({ user: field.text(), visits: field.integer() });

/** Version 1 stores a number, and later ones an object. */
const visits = (version = 1, stage = {}) =>
  pipeline((flow) => {
    flow.stateVersion(version);
    const seen = flow.output("seen", Seen);
    flow
      .stage<string, any>("users", { start: () => (version === 1 ? 0 : { visits: 0 }), ...stage })
      .on(flow.input("visits", Visit, { time: (visit) => visit.time }), {
        key: (visit) => visit.user,
        handle: ({ user }, scope) =>
          scope.emit(seen, { user, visits: version === 1 ? ++scope.state : ++scope.state.visits }),
      });
  });

const counts = (driver) => driver.output("seen").map(({ user, visits }) => `${user}${visits}`);

test("ttl clears a key that long after its last record, before a record of that time, and across restores", async () => {
  const driver = new TestDriver(visits(1, { ttl: 100 }), {});
  for (const [user, time] of [
    ["a", 0],
    ["b", 0],
    ["a", 99],
    ["b", 100],
    ["a", 198],
    ["a", 298],
  ] as const) {
    await driver.push("visits", { user, time }).advanceTo(time).crashAndRestore();
  }
  expect(counts(driver.end())).toEqual(["a1", "b1", "a2", "b1", "a3", "a1"]);
});

test("migrate brings each key up to date once, and records that waited for their turn are kept", async () => {
  const migrated: string[] = [];
  const migrate = (visits, from, key) => {
    migrated.push(`${key} from ${from}`);
    return { visits };
  };
  const driver = new TestDriver(visits(), {});
  driver.push("visits", { user: "a", time: 0 }, { user: "b", time: 1 }, { user: "a", time: 5000 });
  await driver.crashAndRestore(visits(2, { migrate }));
  await driver.crashAndRestore();
  expect(counts(driver.push("visits", { user: "b", time: 5001 }).end())).toEqual(["a1", "b1", "a2", "b2"]);
  expect(migrated.sort()).toEqual(["a from 1", "b from 1"]);
});

test("the driver refuses an upgrade that a cluster would refuse", async () => {
  await expect(new TestDriver(visits(), {}).crashAndRestore(visits(2))).rejects.toThrow("no stage has a migrate");
  await expect(new TestDriver(visits(2), {}).crashAndRestore(visits(1))).rejects.toThrow("went back");
});

test("a key's many timers fire once each and in order, however they were set, and across a restore", async () => {
  const reminders = pipeline((flow) => {
    const fired = flow.output("fired", Visit);
    flow
      .stage<string, null>("users", {
        start: () => null,
        onTimer: (time, scope) => scope.emit(fired, { user: scope.key, time }),
      })
      .on(flow.input("visits", Visit, { time: () => 0 }), {
        key: (visit) => visit.user,
        sorted: false,
        handle: ({ time }, scope) => (time > 0 ? scope.setTimer(time) : scope.cancelTimer(-time)),
      });
  });
  const scattered = Array.from({ length: 2000 }, (_, index) => 1 + ((index * 377) % 1000));
  const driver = new TestDriver(reminders, {});
  await driver.push("visits", ...scattered.map((time) => ({ user: "a", time }))).crashAndRestore();
  driver.push("visits", ...[-1, -500, -1001].map((time) => ({ user: "a", time }))).advanceTo(2000);
  const expected = Array.from({ length: 999 }, (_, index) => index + 2).filter((time) => time !== 500);
  expect(driver.output("fired").map(({ time }) => time)).toEqual(expected);
});

test("an async handler is refused, as it would go on with another key's state", () => {
  expect(() => visits(1, { onTimer: async () => {} })({})).toThrow("stage users has an async handler");
});
