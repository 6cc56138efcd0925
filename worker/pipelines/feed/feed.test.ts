import { describe, expect, it } from "vitest";
import { TestDriver } from "../../testing/index.js";
import { feed } from "./index.js";

const T = 1_700_000_000_000;
const OPTIONS = {
  url: "ws://127.0.0.1:1",
  market: "cdc",
  depth: 3,
  silenceTimeout: 60_000,
  instruments: [
    { name: "BTC", contractId: "1" },
    { name: "ETH", contractId: "2" },
  ],
};

const message = (channel, data, instrument_name = "BTC") => ({
  id: -1,
  method: "subscribe",
  code: 0,
  result: { instrument_name, channel, data },
});
const levels = (text) => text.match(/\S+/g)?.map((level) => [...level.split(":"), "1"]) ?? [];
const snapshot = (u, bids, asks = "", name = "BTC") =>
  message("book", [{ bids: levels(bids), asks: levels(asks), t: T, u }], name);
const update = (pu, u, bids, asks = "") =>
  message("book.update", [{ update: { bids: levels(bids), asks: levels(asks) }, t: T + 1, pu, u }]);
const trades = (...ids) =>
  message(
    "trade",
    ids.map((id) => ({ d: `${id}`, t: T, p: "1.50", q: "0.10", s: "BUY" })),
  );
/** From the text, as parsing would put whole prices out of order. */
const sides = (driver) =>
  driver.lines("books").map((line) => line.slice(line.indexOf('"bids"'), -1).replaceAll('"', ""));

describe("feed", () => {
  it("applies updates to a snapshot, best first and to the depth", async () => {
    const driver = new TestDriver(feed, OPTIONS).push("messages", snapshot(1, "9.50:1 10.0:2 8:3", "11:1 100:2"));
    await driver.crashAndRestore();
    driver.push(
      "messages",
      update(1, 5, "10:0.000 9.5:7 3:0", "10.5:4 12:5"),
      update(5, 6, ""),
      update(6, 7, "", "11:0"),
    );
    expect(sides(driver)).toEqual([
      "bids:{10:2,9.5:1,8:3},asks:{11:1,100:2}",
      "bids:{9.5:7,8:3},asks:{10.5:4,11:1,12:5}",
      "bids:{9.5:7,8:3},asks:{10.5:4,12:5}",
    ]);
    expect(driver.output("books")[1]).toMatchObject({ contractId: 1, market: "cdc", resolution: 1, timestamp: T + 1 });
    expect(feed(OPTIONS).outputs[0].redisKey({ contractId: 1 })).toBe("orderbook:cdc:1");
  });

  it("keeps prices and sequence numbers exact", () => {
    const driver = new TestDriver(feed, OPTIONS);
    const texts = [snapshot("9007199254740993", "0.12345678901234567890123:1"), update("9007199254740992", 1, "1:1")];
    driver.push("messages", ...texts.map((each) => JSON.stringify(each).replace(/"([\d.]{16,})"/g, "$1")));
    expect(sides(driver)).toEqual(["bids:{0.12345678901234567890123:1},asks:{}"]);
  });

  it("writes no book from a gap to the next snapshot, and leaves other instruments alone", async () => {
    const driver = new TestDriver(feed, OPTIONS);
    driver.push("messages", update(0, 1, "1:1"), snapshot(1, "2:1"), update(2, 3, "3:1"));
    await driver.crashAndRestore();
    driver.push(
      "messages",
      update(3, 4, "4:1"),
      snapshot(1, "5:1", "", "ETH"),
      snapshot(9, "6:1"),
      update(9, 10, "7:1"),
    );
    expect(sides(driver)).toEqual(["2:1", "5:1", "6:1", "7:1,6:1"].map((bids) => `bids:{${bids}},asks:{}`));
  });

  it("writes trades oldest first, and those that a new subscription repeats only once", async () => {
    const driver = new TestDriver(feed, OPTIONS);
    await driver.push("messages", trades(10, 9)).crashAndRestore();
    driver.push("messages", trades(11, 10, 9));
    expect(driver.output("trades")).toEqual(
      ["9", "10", "11"].map((tradeId) => ({ contractId: 1, price: "1.5", volume: "0.1", timestamp: T, tradeId })),
    );
  });

  it("rejects refusals and damaged messages with their reason, and skips the rest of the talk", () => {
    const driver = new TestDriver(feed, OPTIONS).push(
      "messages",
      { id: 1, method: "public/heartbeat", code: 0 },
      { id: 1, method: "subscribe", code: 40003, message: "Unknown symbol" },
      snapshot(1, "1:1", "", "DOGE"),
      snapshot(1, "1:-1"),
      update(undefined, 2, "1:1"),
      message("trade", [{ t: T, q: "1" }]),
    );
    expect(driver.output("rejected").map((each) => each.reason)).toEqual([
      "the exchange refused a request with code 40003: Unknown symbol",
      "instrument DOGE is not among the instruments",
      "a level needs a price, and a quantity of at least 0",
      "data.pu is missing",
      "data.p is missing",
    ]);
    expect(driver.count("other_messages")).toBe(1);
  });

  it("refuses two instruments with one contract id", () => {
    const instruments = ["A", "B"].map((name) => ({ name, contractId: "1" }));
    expect(() => feed({ ...OPTIONS, instruments })).toThrow("contractId of its own");
  });
});
