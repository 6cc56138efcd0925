import { expect, test } from "vitest";
import { savepointRecord } from "./savepoint-record.js";

test("a job is never a Savepoint's only owner, with which it would be deleted", () => {
  const job: any = { name: "j", namespace: "ns", uid: "job-uid" };
  const owners = (namespaceUid?: string) =>
    (savepointRecord(job, "s", { phase: "Completed" }, namespaceUid) as any).metadata.ownerReferences;
  expect(owners("ns-uid").map(({ uid }) => uid)).toEqual(["job-uid", "ns-uid"]);
  expect(owners(undefined)).toEqual([]);
});
