import { expect, test, vi } from "vitest";
import { Cluster } from "./cluster.js";

test("a broker with old metadata cannot bring back an old leader or partition count", async () => {
  const cluster = new Cluster({
    brokers: ["127.0.0.1:1"],
    clientId: "t",
    compression: "none",
    transactionTimeoutMs: 1,
  });
  const tell = async (id: string, ...epochs: number[]) => {
    const leaders = epochs.map((epoch) => ({ node: epoch, epoch }));
    const answer = { nodes: new Map(), topics: [{ error: 0, name: "t", id, leaders }] };
    vi.spyOn(cluster, "askAny").mockResolvedValue(answer);
    cluster.forget("t");
    return (await cluster.topic("t")).leaders.map(({ node }) => node);
  };
  expect(await tell("first", 2, 2, 0)).toEqual([2, 2, 0]);
  expect(await tell("first", 1, 3)).toEqual([2, 3, 0]);
  expect(await tell("made again", 0)).toEqual([0]);
});
