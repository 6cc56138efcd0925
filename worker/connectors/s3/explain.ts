import { messageOf, Unavailable } from "../../runtime/ports/errors.js";

interface SdkError {
  name?: string;
  code?: string;
  $metadata?: { httpStatusCode?: number; attempts?: number };
}

export function detailsOf(error: unknown): { name: string; status: number | undefined; attempts: number } {
  const { name = "", $metadata } = error as SdkError;
  return { name, status: $metadata?.httpStatusCode, attempts: $metadata?.attempts ?? 1 };
}

const REFUSED_CREDENTIALS = ["InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "ExpiredToken"];
const WRONG_REGION = ["PermanentRedirect", "AuthorizationHeaderMalformed", "IllegalLocationConstraintException"];
const NO_SPACE = ["XMinioStorageFull", "XMinioAdminBucketQuotaExceeded", "QuotaExceeded"];

/** Says in plain words why a request failed. An answer's own text is left out where it may quote a credential. */
export function explain(cause: unknown, action: string, bucket: string, server: string): Unavailable {
  const { name, status } = detailsOf(cause);
  const because = (reason: string, why: string): Unavailable => new Unavailable(reason, `cannot ${action}: ${why}`);
  if (name === "NoSuchBucket") return because("BucketMissing", `the bucket ${bucket} does not exist at ${server}`);
  if (name === "CredentialsProviderError") {
    return because(
      "StorageRefused",
      "there are no credentials. On a cluster, set checkpoints.s3.secretName. " +
        "Elsewhere, set the variables AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
    );
  }
  if (REFUSED_CREDENTIALS.includes(name))
    return because("StorageRefused", `${server} refused the credentials (${name})`);
  if (WRONG_REGION.includes(name)) {
    return because("StorageFailed", `the bucket is in another region. Set checkpoints.s3.region (${name})`);
  }
  if (NO_SPACE.includes(name)) return because("DiskFull", `${server} has no space left (${name})`);
  if (name === "RequestTimeTooSkewed") return because("StorageRefused", `this clock is too far from that of ${server}`);
  if (status === 401 || status === 403 || name === "AccessDenied") {
    return because("StorageRefused", `${server} denied access with these credentials (${name})`);
  }
  const { code } = cause as SdkError;
  if (code) return because("StorageUnreachable", `${server} is unreachable (${code})`);
  if (name === "TimeoutError") return because("StorageUnreachable", `${server} does not answer`);
  if (status) return because("StorageFailed", `${server} answered with status ${status} (${name})`);
  return because("StorageFailed", messageOf(cause));
}
