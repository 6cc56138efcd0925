import { afterAll, beforeAll, expect, test } from "vitest";
import { parseExactly } from "../../api/kubernetes/json.js";
import { parseManifest, parseSpec } from "../../api/manifest/manifest.js";
import { borrowCluster } from "../stack/shared.js";
import type { Cluster } from "../stack/stack.js";
import { FULL_MANIFEST, MISTAKES } from "./manifests.js";

let cluster: Cluster;
beforeAll(async () => {
  cluster = await borrowCluster({ operator: false });
});
afterAll(() => cluster?.stop());

const kubectl = (args: string, input?: string) => cluster.kubectl(args.split(" "), { input });

test("a spec means the same after the API server has stored it and filled in its defaults", async () => {
  // A second apply on the client's side would round the int64 values in its patch.
  await kubectl("apply --server-side -f -", FULL_MANIFEST);
  const stored: any = parseExactly(
    await kubectl("get --raw /apis/streamjob.dev/v1/namespaces/default/streamjobs/market"),
  );
  expect(stored.spec.restart).toMatchObject({ attempts: 5, delay: "5s" });
  expect(parseSpec(stored.spec)).toEqual(parseManifest(FULL_MANIFEST).spec);
  expect(await kubectl("diff --server-side -f -", FULL_MANIFEST)).toBe("");
});

test.each(MISTAKES)("kubectl names the field when %j becomes %j", async (from, to, path) => {
  const manifest = FULL_MANIFEST.replace(from, to).replace("name: market", "name: other");
  await expect(kubectl("create --dry-run=server -f -", manifest)).rejects.toThrow(path);
});

test("a Savepoint cannot be pointed at another job", async () => {
  const savepoint = (job: string) => ({
    apiVersion: "streamjob.dev/v1",
    kind: "Savepoint",
    metadata: { name: "s" },
    spec: { job },
  });
  await cluster.apply(savepoint("a"));
  await expect(cluster.apply(savepoint("b"))).rejects.toThrow("cannot change");
});
