import { GetBucketLifecycleConfigurationCommand, type LifecycleRule, type S3Client } from "@aws-sdk/client-s3";
import type { Warning } from "../../runtime/ports/errors.js";
import { detailsOf } from "./explain.js";

/** In a versioned bucket a deleted checkpoint stays, and is paid for, unless a lifecycle rule removes it. */
export async function versioningWarning(client: S3Client, bucket: string, key: string): Promise<Warning | undefined> {
  const rules = await client.send(new GetBucketLifecycleConfigurationCommand({ Bucket: bucket })).then(
    ({ Rules = [] }) => Rules,
    (error) => (detailsOf(error).status === 404 ? [] : undefined),
  );
  if (rules?.some((rule) => expiresOldVersions(rule, key))) return undefined;
  return {
    condition: "VersionedBucket",
    reason: rules ? "OldVersionsKept" : "LifecycleUnknown",
    message:
      `the bucket ${bucket} is versioned, so it keeps every checkpoint that the job deletes. ` +
      "Give it a lifecycle rule that expires noncurrent versions under checkpoints.dir" +
      (rules ? "" : ", and allow the job s3:GetLifecycleConfiguration so that it can see the rule"),
  };
}

function expiresOldVersions(rule: LifecycleRule, key: string): boolean {
  const { Status, NoncurrentVersionExpiration: expiration, Filter: { Prefix = rule.Prefix, ...narrower } = {} } = rule;
  // An object is written once, so a rule that spares the newest old versions spares them all.
  if (Status !== "Enabled" || !expiration || expiration.NewerNoncurrentVersions) return false;
  return key.startsWith(Prefix ?? "") && Object.values(narrower).every((condition) => condition === undefined);
}
