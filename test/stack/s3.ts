import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { CreateBucketCommand, S3Client } from "@aws-sdk/client-s3";
import { program } from "./install.js";
import { freePort } from "./ports.js";
import { ManagedProcess, Server, scratchDir } from "./processes.js";

export interface S3Server {
  endpoint: string;
  /** `streamjob`, which exists from the start. */
  bucket: string;
  credentials: { accessKeyId: string; secretAccessKey: string };
  client: S3Client;
  /** For faults: kill, start, restart, pause, resume. The objects stay. */
  server: Server;
  stop(): Promise<void>;
}

/** MinIO. */
export async function startS3({ dir = scratchDir("s3") }: { dir?: string } = {}): Promise<S3Server> {
  const minio = await program("minio");
  const address = `127.0.0.1:${await freePort()}`;
  const endpoint = `http://${address}`;
  const credentials = { accessKeyId: "streamjob-stack", secretAccessKey: randomBytes(16).toString("hex") };
  const env = {
    PATH: process.env.PATH,
    HOME: dir,
    MINIO_ROOT_USER: credentials.accessKeyId,
    MINIO_ROOT_PASSWORD: credentials.secretAccessKey,
    MINIO_UPDATE: "off",
    MINIO_BROWSER: "off",
    // Keeps MinIO from reserving memory for a production load.
    MINIO_CI_CD: "on",
  };
  const args = ["server", "--address", address, "--quiet", join(dir, "data")];
  const server = new Server(
    () => new ManagedProcess(minio, args, { env, logFile: join(dir, "minio.log") }),
    async () => (await fetch(`${endpoint}/minio/health/cluster`, { signal: AbortSignal.timeout(2000) })).ok,
  );
  await server.start();
  const client = new S3Client({ endpoint, credentials, region: "us-east-1", forcePathStyle: true, maxAttempts: 10 });
  const bucket = "streamjob";
  await client.send(new CreateBucketCommand({ Bucket: bucket }));
  const stop = (): Promise<void> => {
    client.destroy();
    return server.kill();
  };
  return { endpoint, bucket, credentials, client, server, stop };
}
