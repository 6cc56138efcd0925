import { expect, test } from "vitest";
import { layOut } from "./layers.js";

test("an edge that skips a column gets a lane there, and each edge joins neighbouring columns", () => {
  const node = (id: string, ...from: string[]) => ({ id, from });
  const columns = layOut(
    [node("second", "first"), node("in"), node("first", "in")],
    [node("b", "second"), node("a", "first")],
  );
  expect(columns.map((places) => places.map(({ id, from }) => `${from} > ${id}`))).toEqual([
    [" > in"],
    ["in > first"],
    ["first > first past 2", "first > second"],
    ["first past 2 > a", "second > b"],
  ]);
});
