import { expect, test } from "vitest";
import { withRunningProfit } from "./running-profit.js";

test("the running profit begins where no series lacks a trade, and is exact", () => {
  const trade = (completionTime: number, profit: string | null) => ({ completionTime, profit });
  const cut = {
    key: "a",
    variant: "",
    count: 9,
    sum: "10000000000000000000000.3",
    records: [trade(5, "0.1"), trade(7, "0.2")],
  };
  const whole = {
    key: "b",
    variant: "",
    count: 3,
    sum: "-3",
    records: [trade(1, "-1"), trade(6, "-2"), trade(8, null)],
  };
  expect(withRunningProfit([cut, whole]).map(({ completionTime, running }) => [completionTime, running])).toEqual([
    [5, "9999999999999999999999.1"],
    [6, "9999999999999999999997.1"],
    [7, "9999999999999999999997.3"],
    [8, "9999999999999999999997.3"],
  ]);
});
