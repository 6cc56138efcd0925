import { expect, test } from "vitest";
import { parseTime, type TimeOptions } from "../json/times.js";

function read(text: string, options: TimeOptions = {}) {
  try {
    return new Date(parseTime(text, options).ms).toISOString();
  } catch (error) {
    return (error as Error).message;
  }
}

test.each([
  "2024/01/31 15:04:05",
  "2024.1.31 15:04:05",
  "2024-01-31, 15:04:05",
  "2024-01-31 15:04:05 +0000 UTC",
  "2024-01-31 23:04:05 UTC+8",
  "2024-Jan-31 15:04:05",
  "2024年1月31日 15:04:05",
  "20240131-15:04:05.000",
  "31.01.2024 15:04:05",
  "31.01.24 15:04:05",
  "31/01/2024 15:04:05",
  "31-01-2024 16:04:05 CET",
  "1/31/2024 3:04:05 PM",
  "1/31/24, 3:04:05\u202fp.m.",
  "01-31-2024 10:04:05 AM EST",
  "31 Jan 2024 15:04:05",
  "31-JAN-24 15:04:05",
  "31/Jan/2024:16:04:05 +0100",
  "January 31st, 2024 at 3:04:05pm",
  "Wed, 31 Jan 2024 15:04:05 GMT",
  "Wed Jan 31 15:04:05 UTC 2024",
  "Wed Jan 31 2024 20:34:05 GMT+0530 (India Standard Time)",
])("%s is read", (text) => expect(read(text)).toBe("2024-01-31T15:04:05.000Z"));

test.each<[string, TimeOptions, string]>([
  ["01/02/2024", { dateOrder: "dmy" }, "2024-02-01T00:00"],
  ["01/02/2024", { dateOrder: "mdy" }, "2024-01-02T00:00"],
  ["24/01/02", { dateOrder: "ymd" }, "2024-01-02T00:00"],
  ["01.02.2024", {}, "2024-02-01T00:00"],
  ["2/2/2024 12:30 AM", {}, "2024-02-02T00:30"],
  ["2/2/2024 12:30 PM", {}, "2024-02-02T12:30"],
  ["Sept 3, 1999 9:30", { timeZone: "Asia/Tokyo" }, "1999-09-03T00:30"],
  ["45322.6278356481", { timestampUnit: "excel", timeZone: "Europe/Berlin" }, "2024-01-31T14:04:05.000"],
  ["1e300", { timestampUnit: "excel", timeZone: "Europe/Berlin" }, "outside the years"],
  ["01/02/2024", {}, "dateOrder to dmy or mdy"],
  ["24/01/02", {}, "dateOrder to dmy, mdy or ymd"],
  ["31/01/2024", { dateOrder: "mdy" }, "has no month 31"],
  ["30 Feb 2024", {}, "calendar"],
  ["1/31/2024 13:00 PM", {}, "is neither"],
  ["3 Ma 2024", {}, "is neither"],
  ["2024-01-31 15:04 CST", {}, "timeZone"],
])("%s with %j gives %s", (text, options, expected) => expect(read(text, options)).toContain(expected));

test.each<[string, string, TimeOptions, string]>([
  ["America/New_York", "2024-03-10 01:59", {}, "2024-03-10T06:59"],
  ["America/New_York", "2024-03-10 02:30", {}, "2024-03-10T07:30"],
  ["America/New_York", "2024-03-10 03:00", {}, "2024-03-10T07:00"],
  ["America/New_York", "2024-11-03 01:30", {}, "2024-11-03T05:30"],
  ["America/New_York", "2024-11-03 01:30", { repeatedHour: "second" }, "2024-11-03T06:30"],
  ["America/New_York", "2024-11-03 02:00", { repeatedHour: "first" }, "2024-11-03T07:00"],
  ["Australia/Lord_Howe", "2024-04-07 01:45", { repeatedHour: "second" }, "2024-04-06T15:15"],
  ["America/Santiago", "2024-04-06 23:30", { repeatedHour: "second" }, "2024-04-07T03:30"],
])("in %s, %s with %j is %s", (timeZone, text, options, expected) => {
  expect(read(text, { timeZone, ...options })).toContain(expected);
});
