import { createHash } from "node:crypto";
import { S3Client } from "@aws-sdk/client-s3";
import { detailsOf } from "./explain.js";

export interface S3Connection {
  /** AWS, if left out. */
  endpoint?: string;
  /** Left out, or at the manifest's default, it gives way to `AWS_REGION` and `AWS_DEFAULT_REGION`. */
  region?: string;
  /** On, if left out and there is an endpoint. */
  pathStyle?: boolean;
  /** If left out, the SDK looks in its usual places: the environment, a web identity, the instance's role. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  /** How long a connection may be silent. A slow transfer that moves is never cut off. */
  timeoutMs?: number;
}

interface SdkResponseError {
  readonly $response?: { readonly headers?: Readonly<Record<string, string>> };
}

const DEFAULT_REGION = "us-east-1";

/** The API server fills the default in, so a job that names it looks like one that names none. */
function regionOf({ region = DEFAULT_REGION }: S3Connection, env: NodeJS.ProcessEnv): string {
  return region === DEFAULT_REGION ? env.AWS_REGION || env.AWS_DEFAULT_REGION || region : region;
}

/** A client that also suits S3's look-alikes, and that starts no request or retry once `closed` is aborted. */
export function createClient(connection: S3Connection, closed: AbortSignal): S3Client {
  const { endpoint, pathStyle = endpoint !== undefined, timeoutMs = 10_000 } = connection;
  let region = regionOf(connection, process.env);
  // The SDK's notice about its future releases would be a stray line among JSON logs.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const client = new S3Client({
    endpoint,
    region: async () => region,
    forcePathStyle: pathStyle,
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
  // The SDK's own way to follow a redirect forgets the region, and so sends each request twice.
  client.middlewareStack.add(
    (next) => async (args) => {
      const asked = region;
      try {
        return await next(args);
      } catch (error) {
        const named = (error as SdkResponseError).$response?.headers?.["x-amz-bucket-region"];
        if (!named || named === asked || ![301, 400].includes(detailsOf(error).status ?? 0)) throw error;
        region = named;
        return next(args);
      }
    },
    { step: "initialize" },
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
