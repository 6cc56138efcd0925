import { createHash } from "node:crypto";
import { S3Client } from "@aws-sdk/client-s3";

export interface S3Connection {
  /** AWS, if left out. */
  endpoint?: string;
  region?: string;
  /** On, if left out and there is an endpoint. */
  pathStyle?: boolean;
  /** If left out, the SDK looks in its usual places: the environment, a web identity, the instance's role. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  /** How long a connection may be silent. A slow transfer that moves is never cut off. */
  timeoutMs?: number;
}

/** A client that also suits S3's look-alikes, and that starts no request or retry once `closed` is aborted. */
export function createClient(connection: S3Connection, closed: AbortSignal): S3Client {
  const { endpoint, region = "us-east-1", pathStyle = endpoint !== undefined, timeoutMs = 10_000 } = connection;
  // The SDK's notice about its future releases would be a stray line among JSON logs.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const client = new S3Client({
    endpoint,
    region,
    forcePathStyle: pathStyle,
    followRegionRedirects: endpoint === undefined,
    // A copy, because the SDK writes into it.
    credentials: connection.credentials && { ...connection.credentials },
    maxAttempts: 3,
    // Many servers refuse the SDK's CRC headers. The signature covers the body's SHA-256 in any case.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    // The SDK's wait for a connection includes the wait for a free socket, so the pool is left unbounded.
    requestHandler: {
      connectionTimeout: timeoutMs,
      socketTimeout: timeoutMs,
      httpAgent: { maxSockets: Number.POSITIVE_INFINITY },
      httpsAgent: { maxSockets: Number.POSITIVE_INFINITY },
    },
  });
  client.middlewareStack.add(
    (next, { commandName }) =>
      (args) => {
        // Those same servers insist on an MD5 for a batch of deletes.
        if (commandName === "DeleteObjectsCommand") {
          const { headers, body } = args.request as { headers: Record<string, string>; body: string };
          headers["content-md5"] = createHash("md5").update(body).digest("base64");
        }
        return next(args);
      },
    { step: "build" },
  );
  client.middlewareStack.add(
    (next) => async (args) => {
      closed.throwIfAborted();
      return next(args);
    },
    { step: "deserialize" },
  );
  return client;
}
