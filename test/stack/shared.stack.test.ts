import { expect, test } from "vitest";
import { Job } from "../operator/jobs.js";
import { SPEC } from "../operator/simulation.js";
import { startRedis } from "./redis.js";
import { borrowStack, killUnshared } from "./shared.js";

test("the next borrower gets the same servers, with nothing of the last one's", async () => {
  const first = await borrowStack({ operator: { values: { replicas: 1 } } });
  const job = await new Job(first, "left").create(SPEC);
  await job.until("its pod", ({ replicas }) => replicas === 1);
  expect((await first.api.get(job.path)).metadata.finalizers).toHaveLength(1);
  await first.api.create("/api/v1/namespaces", { metadata: { name: "left" } });
  await first.api.create("/api/v1/namespaces/default/secrets", { metadata: { name: "left" } });
  await first.kafka.kcat.produce("left", ["over"]);
  const forgotten = await startRedis();
  const pids = [first.apiServer.pid, first.kafka.nodes[0].pid];
  first.kafka.nodes[0].pause();
  await first.stop();
  await killUnshared();
  expect(forgotten.server.pid).toBeUndefined();

  const second = await borrowStack({ operator: false });
  try {
    expect([second.apiServer.pid, second.kafka.nodes[0].pid]).toEqual(pids);
    const kinds = "streamjobs,pods,deployments,secrets,namespaces,clusterroles";
    const names = (await second.kubectl(["get", kinds, "--all-namespaces", "-o", "name"])).split("\n");
    expect(names.filter((name) => /left|streamjob-operator|^pod/.test(name))).toEqual([]);
    expect(await second.kafka.kcat.run(["-L"])).not.toContain("left");
  } finally {
    await second.stop();
  }
});
