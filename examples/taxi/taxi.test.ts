import { TestDriver } from "streamjob/testing";
import { describe, expect, test } from "vitest";
import hourlyTips from "./hourly-tips.js";
import longRides from "./long-rides.js";
import rideCleansing from "./ride-cleansing.js";
import ridesAndFares from "./rides-and-fares.js";

const MIDTOWN = { lat: 40.754, lon: -73.984 };
const TRENTON = { lat: 40.217, lon: -74.743 };
const settings = { time: { outOfOrderness: 60_000 } };

const at = (clock: string) => Date.parse(`2024-01-02T${clock}Z`);
const iso = (clock: string) => new Date(at(clock)).toISOString();
const event = (kind: string) => (rideId: number, clock: string) => {
  return { rideId, kind, time: iso(clock), from: MIDTOWN, to: MIDTOWN, passengers: 1 };
};
const [start, end] = [event("START"), event("END")];
const fare = (rideId: number, clock: string, driverId = 1, tip = "1") => {
  return { rideId, driverId, time: iso(clock), tip, total: "20" };
};

describe("ride cleansing", () => {
  test("keeps a ride only if both its ends are in the city", async () => {
    const driver = new TestDriver(rideCleansing, {});
    driver.push(
      "rides",
      start(1, "08:00"),
      { ...start(2, "08:00"), from: TRENTON },
      { ...end(3, "08:00"), to: TRENTON },
    );
    expect(driver.output("cityRides")).toEqual([start(1, "08:00")]);
    await driver.check();
  });

  test("sets a ride without a destination aside", () => {
    const driver = new TestDriver(rideCleansing, {}).push("rides", { ...start(1, "08:00"), to: undefined });
    expect(driver.output("rejected")).toMatchObject([{ line: 1, reason: expect.stringContaining("to") }]);
  });
});

describe("rides and fares", () => {
  test("pairs a start with its fare in either order, also across a crash", async () => {
    const driver = new TestDriver(ridesAndFares, {}, settings);
    driver.push("rides", start(1, "08:00")).push("fares", fare(2, "08:00:30"));
    await driver.crashAndRestore();
    driver.push("fares", fare(1, "08:00")).push("rides", start(2, "08:00:30"), end(1, "08:10")).end();
    expect(driver.output("paidRides")).toEqual([
      { ride: start(1, "08:00"), fare: fare(1, "08:00") },
      { ride: start(2, "08:00:30"), fare: fare(2, "08:00:30") },
    ]);
    await driver.check();
  });

  test("forgets a start or a fare that stays alone", () => {
    const driver = new TestDriver(ridesAndFares, {}, settings);
    driver.push("rides", start(1, "08:00")).push("fares", fare(2, "08:00"));
    expect(driver.advanceTo(at("09:00")).keyCount).toBe(2);
    expect(driver.advanceTo(at("09:01")).keyCount).toBe(0);
    expect(driver.output("paidRides")).toEqual([]);
  });
});

describe("hourly tips", () => {
  test("names each hour's best driver as that hour ends, by the exact sum", async () => {
    const driver = new TestDriver(hourlyTips, {}, settings);
    driver.push("fares", fare(1, "08:00", 1, "0.1"), fare(2, "08:30", 2, "0.25"), fare(3, "09:00", 2, "5"));
    driver.push("fares", fare(4, "08:59:59", 1, "0.2"));
    expect(driver.output("bestDrivers")).toEqual([]);
    driver.push("fares", fare(5, "09:01", 1, "4"));
    expect(driver.output("bestDrivers")).toEqual([{ hourEnd: iso("09:00"), driverId: 1, tips: "0.3" }]);
    expect(driver.end().output("bestDrivers").slice(1)).toEqual([{ hourEnd: iso("10:00"), driverId: 2, tips: "5" }]);
    await driver.check();
  });

  test("names all who tie, and sets a fare for a closed hour aside", async () => {
    const driver = new TestDriver(hourlyTips, {}, settings);
    driver.push("fares", fare(1, "08:10", 2, "3"), fare(2, "08:20", 1, "3.00")).advanceTo(at("09:00"));
    driver.push("fares", fare(3, "08:30", 3, "99")).end();
    expect(driver.output("bestDrivers")).toMatchObject([{ driverId: 1 }, { driverId: 2 }]);
    expect(driver.output("late")).toMatchObject([{ line: 3 }]);
    await driver.check();
  });
});

describe("long rides", () => {
  test("reports a ride once it is over two hours old, and only once", async () => {
    const driver = new TestDriver(longRides, {}, settings);
    driver.push("rides", start(1, "08:00"), start(2, "08:00"), start(3, "08:00"), end(1, "08:30"), end(2, "10:00"));
    expect(driver.advanceTo(at("10:00")).output("longRides")).toEqual([]);
    expect(driver.advanceTo(at("10:00:00.001")).output("longRides")).toEqual([{ rideId: 3, startedAt: iso("08:00") }]);
    expect(driver.push("rides", end(3, "11:00")).end().output("longRides")).toHaveLength(1);
    expect(driver.keyCount).toBe(0);
    await driver.check();
  });

  test("takes an end that comes before its start, or without one", async () => {
    const driver = new TestDriver(longRides, {}, settings);
    driver.push("rides", end(1, "08:00:40"), start(1, "08:00"), end(2, "08:01")).end();
    expect(driver.output("longRides")).toEqual([]);
    expect(driver.keyCount).toBe(0);
    await driver.check();
  });

  test("reports a ride that is still open at the end of input", () => {
    const driver = new TestDriver(longRides, {}, settings).push("rides", start(1, "08:00"));
    expect(driver.end().output("longRides")).toMatchObject([{ rideId: 1 }]);
  });
});
