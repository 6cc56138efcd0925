import { TestDriver } from "streamjob/testing";
import { expect, test } from "vitest";
import spending from "./spending.js";

const minute = (count: number) => Date.UTC(2024, 0, 1, 0, count);

test("reports an account while its payments are over the limit, also across a crash", async () => {
  const driver = new TestDriver(spending, { limit: "100", minutes: 3 });
  driver.push("payments", { account: "a", amount: "60", timestamp: minute(0) });
  await driver.crashAndRestore();
  driver.push(
    "payments",
    { account: "a", amount: "40.01", timestamp: minute(1) },
    { account: "b", amount: "100", timestamp: minute(1) },
  );
  expect(driver.output("alerts")).toEqual([]);

  driver.advanceTo(minute(10));
  expect(driver.output("alerts")).toEqual([
    { account: "a", period: { start: minute(-1), end: minute(2) }, spent: "100.01" },
    { account: "a", period: { start: minute(0), end: minute(3) }, spent: "100.01" },
  ]);
  await driver.check();
});

test("sets a payment without an amount aside", () => {
  const driver = new TestDriver(spending, { limit: "100", minutes: 3 });
  driver.push("payments", { account: "a", timestamp: minute(0) });
  expect(driver.output("rejected")).toMatchObject([{ line: 1, reason: expect.stringContaining("amount") }]);
});
