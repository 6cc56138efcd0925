import { test } from "vitest";
import { eventsOf, expectSame, run, SEEDS, write } from "./test-support/models.js";

test.each([
  ["one with ties", (of) => ({ a: of.top(1, "total", { ties: true }) })],
  ["the lowest three", (of) => ({ a: of.bottom(3, "total") })],
  ["two rankings", (of) => ({ a: of.top(2, "total"), b: of.bottom(1, "key", { ties: true }) })],
])("a window that ranks a step's results gives the same as if it were sent them all: %s", async (_, declare) => {
  for (const seed of SEEDS) {
    const outcome = await run(seed, { events: eventsOf(seed) }, (stream) => {
      const totals = stream
        .keyBy("key")
        .tumbling(20)
        .aggregate("totals", (of) => ({ total: of.sum("n") }));
      const windows = () => totals.keyBy(({ key }) => key < "k2").sliding(400, 200);
      write(windows().aggregate("sieved", declare));
      // A count needs every record.
      const whole = windows().aggregate("whole", (of) => ({ ...declare(of), count: of.count() }));
      write(
        whole.map(({ count: _, ...result }) => result),
        "whole",
      );
    });
    expectSame(outcome.results(), outcome.results("whole"));
  }
});
