import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { Credentials } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import { FolderStore } from "../connectors/folder/folder-store.js";
import type { ObjectStore } from "../runtime/ports/object-store.js";

/** `url` is an S3 prefix or a folder. The AWS SDK is slow to load, so it is loaded only for the first. */
export async function openStore(
  url: string,
  s3: JobSpec["checkpoints"]["s3"],
  credentials: Credentials,
): Promise<ObjectStore> {
  if (!/^s3a?:\/\//.test(url)) return new FolderStore(url.startsWith("file:") ? fileURLToPath(url) : resolve(url));
  const { S3Store } = await import("../connectors/s3/s3-store.js");
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN: sessionToken,
  } = credentials;
  const keys = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined;
  return new S3Store({ url, endpoint: s3.endpoint, region: s3.region, pathStyle: s3.pathStyle, credentials: keys });
}
