import { expect, test } from "vitest";
import { parseTime } from "../json/times.js";
import { timeFormatOf } from "./time-format.js";

const read = (text: string, options: object) => {
  const { ms, nanos } = parseTime(text, options);
  return `${new Date(ms).toISOString()}${nanos ? ` +${nanos}` : ""}`;
};

test.each([
  ["yyyyMMdd';'HHmmss", "20230317;041509", "2023-03-17T04:15:09.000Z"],
  ["yyyyMMddHHmmssSSS", "20230317041509123", "2023-03-17T04:15:09.123Z"],
  ["yyyyMMdd Hmmss", "20230317 41509", "2023-03-17T04:15:09.000Z"],
  ["yyyyMMdd", "20230317", "2023-03-17T00:00:00.000Z"],
  ["yyyyMMdd-HH:mm:ss.SSS", "20230317-04:15:09.123456789", "2023-03-17T04:15:09.123Z +456789"],
  ["dd/MM/yy HH.mm", "01/02/23 4.15", "2023-02-01T04:15:00.000Z"],
  ["M/d/yyyy h:mm a", "1/2/2023 12:05 am", "2023-01-02T00:05:00.000Z"],
  ["M/d/yyyy h:mm a", "1/2/2023  1:05 PM", "2023-01-02T13:05:00.000Z"],
  ["EEE, d MMMM yyyy 'at' k 'o''clock'", "Fri, 17 March 2023 at 24 o'clock", "2023-03-17T00:00:00.000Z"],
  ["ddMMMyyyy:HH:mm:ss Z", "17MAR2023:04:15:09 -0130", "2023-03-17T05:45:09.000Z"],
  ["yyyy-MM-dd'T'HH:mm[:ss[.SSS]]XXX", "2023-03-17T04:15Z", "2023-03-17T04:15:00.000Z"],
  ["yyyy-MM-dd'T'HH:mm[:ss[.SSS]]XXX", "2023-03-17T04:15:09.5+02:00", "2023-03-17T02:15:09.500Z"],
  ["yyyy.DDD HH z", "2024.060 04 EST", "2024-02-29T09:00:00.000Z"],
  ["yyyy年M月d日", "2023年3月17日", "2023-03-17T00:00:00.000Z"],
])("%s reads %s", (timeFormat, text, iso) => expect(read(text, { timeFormat })).toBe(iso));

test("a time without an offset is in the input's zone, and beside the format only what is certain is read", () => {
  const options = { timeFormat: "yyyy-dd-MM HH:mm", timeZone: "Asia/Tokyo" };
  expect(read("2023-01-02 09:00", options)).toBe("2023-02-01T00:00:00.000Z");
  expect(read("2023-01-02T09:00:00Z", options)).toBe("2023-01-02T09:00:00.000Z");
  expect(() => read("2023-01-13 09:00", options)).toThrow("no date and time of the calendar");
  expect(() => read("2023-01-02", options)).toThrow("timeFormat says, yyyy-dd-MM HH:mm");
  expect(() => read("1700000000000", options)).toThrow("timeFormat");
  expect(read("1700000000", { ...options, timestampUnit: "s" })).toBe("2023-11-14T22:13:20.000Z");
  expect(() => read("2023.366", { timeFormat: "yyyy.DDD" })).toThrow("timeFormat");
});

test.each([
  ["YYYY-MM-dd", "Write yyyy"],
  ["yyyy-MM-DD", "Write dd"],
  ["yyyy-MM-dd HH:MM", "mm the minute"],
  ["yyyy-MM-dd hh:mm", "write HH"],
  ["yyyy-MM-dd HH:mm:SS", "write ss"],
  ["yyyy-MM-ddTHH", "single quotes"],
  ["yyyy-MM-dd 'at", "not closed"],
  ["yyyy-MM-dd[", "not closed"],
  ["HH:mm:ss", "a whole date"],
])("%s is refused", (pattern, advice) => expect(() => timeFormatOf(pattern)).toThrow(advice));

test("auto tells the unit by the size, and refuses a number between the units", () => {
  const auto = (text: string) => read(text, { timestampUnit: "auto" });
  for (const zeros of ["", "000", "000000", "000000000"]) {
    expect(auto(`94694400${zeros}`)).toBe("1973-01-01T00:00:00.000Z");
    expect(auto(`9999999999${zeros}`)).toBe("2286-11-20T17:46:39.000Z");
  }
  expect(auto("1700000000.25")).toBe("2023-11-14T22:13:20.250Z");
  expect(auto("1700000000123456789")).toBe("2023-11-14T22:13:20.123Z +456789");
  for (const text of ["0", "-1700000000", "20230317", "17000000000", "20230317041509"])
    expect(() => auto(text)).toThrow("timestampUnit");
});
