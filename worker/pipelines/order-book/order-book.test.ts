import { expect, test } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { type OrderBookOptions, orderBook } from "./index.js";

const T = 1_700_000_040_000;
const DEFAULTS: OrderBookOptions = {
  tickSize: "0.5",
  resolutions: [1],
  interval: 1000,
  market: "default",
  dedup: false,
  clock: "event",
};

const driver = (options: Partial<OrderBookOptions> = {}) => new TestDriver(orderBook, { ...DEFAULTS, ...options });
const order = (price: number | string, quantity: number | string, at = 0, more = {}) => ({
  contractId: 1,
  side: "BID",
  action: "INSERT",
  price,
  quantity,
  timestamp: T + at,
  ...more,
});
const sides = (books: TestDriver<OrderBookOptions>) =>
  books.lines("books").map((line) => line.slice(line.indexOf('"bids"'), -1));

test("levels are floored to the tick, grouped by resolution, best first and cut to the depth", () => {
  const books = driver({ resolutions: [1, 4], depth: 3 });
  books.push("orders", ...[100.4, 100.1, 101.5, 99, -0.1].map((price) => order(price, 0.1)));
  books.push("orders", ...[103, 102.9].map((price) => order(price, 2, 0, { side: "ask" }))).end();
  expect(sides(books)).toEqual([
    '"bids":{"101.5":"0.1","100":"0.2","99":"0.1"},"asks":{"102.5":"2","103":"2"}',
    '"bids":{"100":"0.3","98":"0.1","-2":"0.1"},"asks":{"102":"4"}',
  ]);
  expect(books.output("books")[1]).toMatchObject({ contractId: 1, resolution: 4, grouping: "2", timestamp: T + 1000 });
});

test("a delete subtracts, removes a level at or below zero, and is ignored on a missing one", async () => {
  const remove = (price: number, quantity: number) => order(price, quantity, 0, { action: "DELETE" });
  const books = driver().push("orders", order(1, 0.3), order(2, 1), order(3, 1), order(5, 0));
  await books.crashAndRestore();
  books.push("orders", remove(1, 0.1), remove(2, 1), remove(3, 7), remove(4, 1), order(3, 1), order(4, 2)).end();
  expect(sides(books)).toEqual(['"bids":{"4":"2","3":"1","1":"0.2"},"asks":{}']);
});

test("long prices and quantities stay exact, across a restore", async () => {
  const books = driver({ tickSize: "1e-20" }).push(
    "orders",
    order("1234567.00000000000000000001", "1e-38"),
    order("1e-20", 1),
  );
  await books.crashAndRestore();
  books.push("orders", order("1234567.00000000000000000001", "1e37")).end();
  expect(books.output("books")[0].bids).toEqual({
    "1234567.00000000000000000001": `1${"0".repeat(37)}.${"0".repeat(37)}1`,
    "0.00000000000000000001": "1",
  });
});

test("a book is published when the clock ends its interval, before that order applies, and only if it had an order", () => {
  const books = driver().push("orders", order(1, 1, 999), order(1, 1, 5, { contractId: 2 }));
  expect(books.output("books")).toEqual([]);
  books.push("orders", order(2, 1, 1000), order(3, 1, 9500), order(4, 1, 0)).end();
  expect(
    books.output("books").map((book: any) => [book.contractId, book.timestamp - T, Object.keys(book.bids).length]),
  ).toEqual([
    [1, 1000, 1],
    [2, 1000, 1],
    [1, 2000, 2],
    [1, 10_000, 4],
  ]);
  expect(books.output("late")).toEqual([]);
  expect(books.count("delayed_orders")).toBe(1);
});

test("dedup drops an id that is not above its contract's highest", async () => {
  const books = driver({ dedup: true }).push("orders", order(1, 1, 0, { id: "9007199254740993" }));
  await books.crashAndRestore();
  const ids = ["9007199254740993", "9007199254740992", undefined, "9007199254740994"];
  books.push("orders", ...ids.map((id) => order(1, 1, 0, { id }))).end();
  expect(books.output("books")[0].bids).toEqual({ 1: "3" });
  expect(books.count("duplicates")).toBe(2);
});

test("a contract without a tick size is a bad record, and moves no clock", () => {
  const books = driver({ tickSize: undefined, contracts: [{ id: "1", tickSize: "1" }] });
  books.push("orders", order(1, 1), order(1, 1, 5000, { contractId: 7 }), order(2, 1, 1)).end();
  expect(books.output("rejected")).toMatchObject([{ input: "orders", line: 2, reason: "contract 7 has no tickSize" }]);
  expect(books.output("books")).toMatchObject([{ timestamp: T + 1000, bids: { 1: "1", 2: "1" } }]);
});

test("stored books refuse another tick size, but not new contracts or resolutions", () => {
  const conflict = (before: object, now: object) =>
    orderBook({ ...DEFAULTS, ...now }).conflict(orderBook({ ...DEFAULTS, ...before }).settings);
  const only = (...ids: string[]) => ({ tickSize: undefined, contracts: ids.map((id) => ({ id, tickSize: id })) });
  expect(conflict({}, { tickSize: "0.25" })).toBe("tickSize changed from 0.5 to 0.25");
  expect(conflict({}, { contracts: [{ id: "7", tickSize: "1" }] })).toBe(
    "the tickSize of contract 7 changed from 0.5 to 1",
  );
  expect(conflict({}, { tickSize: "0.50", resolutions: [1, 5] })).toBeUndefined();
  expect(conflict(only("1"), only("1", "2"))).toBeUndefined();
});

test("SET makes the quantity the level's size, and 0 removes it", async () => {
  const set = (price: number, quantity: number) => order(price, quantity, 0, { action: "set" });
  const books = driver().push("orders", order(10, 5), set(10.2, 2), order(10, 1), set(9, 4), order(8, 1));
  await books.crashAndRestore();
  books.push("orders", set(8, 0), set(7, 0), set(9, 0.5)).end();
  expect(sides(books)).toEqual(['"bids":{"10":"3","9":"0.5"},"asks":{}']);
});

test("askRounding: up puts asks at or above their price in every view, and cannot change under stored books", () => {
  const books = driver({ askRounding: "up", resolutions: [1, 4] });
  books.push("orders", ...[-0.1, -2.2, 2, 2.1, 2.5, 3.7].map((price) => order(price, 1, 0, { side: "ASK" })));
  books.push("orders", order(2.1, 1), order(3.6, 1, 0, { side: "ASK", action: "DELETE" })).end();
  expect(sides(books)).toEqual([
    '"bids":{"2":"1"},"asks":{"-2":"1","0":"1","2":"1","2.5":"2"}',
    '"bids":{"2":"1"},"asks":{"-2":"1","0":"1","2":"1","4":"2"}',
  ]);
  const [plain, down, up] = ([undefined, "down", "up"] as const).map((askRounding) =>
    orderBook({ ...DEFAULTS, askRounding }),
  );
  expect(down.settings).toEqual(plain.settings);
  expect([down.conflict(plain.settings), up.conflict(up.settings)]).toEqual([undefined, undefined]);
  expect(up.conflict(plain.settings)).toBe("askRounding changed from down to up");
  expect(plain.conflict(up.settings)).toBe("askRounding changed from up to down");
});
