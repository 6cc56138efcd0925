import { expect, test } from "vitest";
import { Random } from "../../../cli/generators/random.js";
import { Arrival } from "./arrival.js";
import { FrameReader, FrameWriter } from "./frames.js";

const HEADER = { group: "g", formed: 1, groupSize: 2, sender: 1, time: 0, barrier: null, origin: 0 };

test("frames keep their entries when writers reuse memory, and each record is in its place in a run", () => {
  const random = new Random(1);
  const sources = [0, 1].map(() => Buffer.from(Array.from({ length: 1000 }, () => random.integer(0, 255))));
  const written = Array.from({ length: 40 }, () => {
    const writer = new FrameWriter();
    const entries = Array.from({ length: random.integer(0, 60) }, (_, offset) => {
      if (random.chance(0.1)) {
        writer.addValue("values", 5, offset);
        return offset;
      }
      const start = random.integer(0, 500);
      const [source, answer] = [random.chance(0.8) ? "a" : "b", random.pick(["", "é", "\ud800"])];
      const place = { bytes: random.pick(sources), start, end: start + random.integer(0, 400) };
      const arrival = Object.assign(new Arrival(), { source, answer, offset, ...place });
      writer.addRecord(arrival, 5);
      return [source, answer, offset, arrival.raw().toString("hex")];
    });
    return { entries, frame: writer.finish(HEADER) };
  });

  for (const { entries, frame } of written) {
    const [reader, arrival, read] = [new FrameReader(frame, 0, frame.length), new Arrival(), [] as unknown[]];
    while (reader.next(arrival)) {
      const { run, inRun, isValue } = reader;
      const { source, answer, offset, record } = arrival;
      read.push(
        isValue ? record : [source, answer, offset, run.bytes.toString("hex", run.starts[inRun], run.ends[inRun])],
      );
    }
    expect(read).toEqual(entries);
  }
});
