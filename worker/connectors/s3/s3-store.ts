import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import {
  CopyObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { type Backoff, backoff } from "../../../api/support/backoff.js";
import type { Warning } from "../../runtime/ports/errors.js";
import { Fatal, Unavailable } from "../../runtime/ports/errors.js";
import type { ObjectStore } from "../../runtime/ports/object-store.js";
import { createClient, type S3Connection } from "./client.js";
import { detailsOf, explain } from "./explain.js";
import { versioningWarning } from "./versioning.js";

export interface S3StoreConfig extends S3Connection {
  /** `s3://bucket/prefix` or `s3a://bucket/prefix`. */
  url: string;
}

const PART_BYTES = 16 << 20;
/** S3's limit. */
const KEYS_PER_DELETE = 1000;
const NOT_IMPLEMENTED = 501;
const ATTEMPTS_ON_CONFLICT = 6;
const RETRY_ON_CONFLICT: Backoff = { initialDelay: 100, maxDelay: Number.POSITIVE_INFINITY, jitter: 1 };

export class S3Store implements ObjectStore {
  readonly url: string;
  private readonly bucket: string;
  /** Empty, or ends in a slash. */
  private readonly prefix: string;
  private readonly server: string;
  private readonly client: S3Client;
  private readonly closed = new AbortController();

  constructor(config: S3StoreConfig) {
    const match = /^s3a?:\/\/([\w.-]+)(\/.*)?$/i.exec(config.url);
    if (!match) throw new Fatal("an S3 location must have the form s3://bucket/prefix, without credentials");
    const folders = (match[2] ?? "").split("/").filter(Boolean);
    this.bucket = match[1];
    this.prefix = folders.map((folder) => `${folder}/`).join("");
    this.url = ["s3:/", this.bucket, ...folders].join("/");
    this.server = config.endpoint ? new URL(config.endpoint).origin : "AWS S3";
    this.client = createClient(config, this.closed.signal);
  }

  get(key: string): Promise<Buffer | undefined> {
    return this.explained("read from", async () => {
      try {
        const { Body } = await this.client.send(new GetObjectCommand(this.object(key)));
        return asBuffer((await Body?.transformToByteArray()) ?? new Uint8Array());
      } catch (error) {
        if (detailsOf(error).name === "NoSuchKey") return undefined;
        throw error;
      }
    });
  }

  put(key: string, bytes: Uint8Array, sha256?: string): Promise<void> {
    const params = { ...this.object(key), Body: asBuffer(bytes) };
    return this.explained("write to", async () => {
      if (bytes.length <= PART_BYTES) await this.client.send(signedFor(new PutObjectCommand(params), sha256));
      else await new Upload({ client: this.client, params, partSize: PART_BYTES }).done();
    });
  }

  putIfAbsent(key: string, bytes: Uint8Array): Promise<boolean> {
    const writer = randomUUID();
    const params = { ...this.object(key), Body: asBuffer(bytes), IfNoneMatch: "*", Metadata: { writer } };
    return this.explained("write to", async () => {
      for (let attempt = 1; ; attempt++) {
        try {
          await this.client.send(new PutObjectCommand(params));
          return true;
        } catch (error) {
          const { status, attempts } = detailsOf(error);
          if (status === 412) {
            // If an answer was lost, the object in the way may be this call's own.
            return (attempt > 1 || attempts > 1) && (await this.writerOf(key)) === writer;
          }
          if (status === NOT_IMPLEMENTED) throw this.lacksConditionalWrites("does not implement");
          // 409: another request for the key was under way, and nobody has won yet.
          if (status !== 409 || attempt === ATTEMPTS_ON_CONFLICT) throw error;
          await sleep(backoff(attempt, RETRY_ON_CONFLICT));
        }
      }
    });
  }

  copy(from: string, to: string): Promise<void> {
    const CopySource = `${this.bucket}/${this.prefix}${from}`.split("/").map(encodeURIComponent).join("/");
    return this.explained("copy within", async () => {
      try {
        await this.client.send(new CopyObjectCommand({ ...this.object(to), CopySource, MetadataDirective: "REPLACE" }));
      } catch (error) {
        if (detailsOf(error).name !== "NoSuchKey") throw error;
        throw new Fatal(`cannot copy ${this.url}/${from}: there is no such object`);
      }
    });
  }

  list(prefix: string): Promise<string[]> {
    return this.explained("list", async () => {
      const keys: string[] = [];
      const query = { Bucket: this.bucket, Prefix: this.prefix + prefix };
      let ContinuationToken: string | undefined;
      do {
        const page = await this.client.send(new ListObjectsV2Command({ ...query, ContinuationToken }));
        for (const { Key } of page.Contents ?? []) {
          // A key that ends in a slash is a console's picture of a folder.
          if (Key && !Key.endsWith("/")) keys.push(Key.slice(this.prefix.length));
        }
        ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
        if (page.IsTruncated && !ContinuationToken) throw new Error("the listing breaks off with no way to go on");
      } while (ContinuationToken);
      return keys.sort();
    });
  }

  delete(keys: readonly string[]): Promise<void> {
    return this.explained("delete from", async () => {
      const failures: string[] = [];
      for (let start = 0; start < keys.length; start += KEYS_PER_DELETE) {
        const Objects = keys.slice(start, start + KEYS_PER_DELETE).map((key) => ({ Key: this.prefix + key }));
        const request = new DeleteObjectsCommand({ Bucket: this.bucket, Delete: { Objects, Quiet: true } });
        // The answer is 200 even if every key failed.
        const { Errors = [] } = await this.client.send(request);
        for (const { Key, Code } of Errors) if (Code !== "NoSuchKey") failures.push(`${Key} (${Code})`);
      }
      if (failures.length > 0)
        throw new Error(`${failures.length} of ${keys.length} objects remain, first ${failures[0]}`);
    });
  }

  probe(key: string): Promise<Warning | undefined> {
    const bytes = Buffer.from("Shows whether the store honours If-None-Match.\n");
    return this.explained("write to", async () => {
      const { VersionId } = await this.client.send(new PutObjectCommand({ ...this.object(key), Body: bytes }));
      if (await this.putIfAbsent(key, bytes)) throw this.lacksConditionalWrites("ignores");
      const isVersioned = VersionId !== undefined && VersionId !== "null";
      return isVersioned ? versioningWarning(this.client, this.bucket, this.prefix + key) : undefined;
    });
  }

  close(): void {
    this.closed.abort(new Error("the store is closed"));
    this.client.destroy();
  }

  private object(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: this.prefix + key };
  }

  private lacksConditionalWrites(how: string): Fatal {
    return new Fatal(
      `cannot keep state in ${this.url}: ${this.server} ${how} If-None-Match on a PUT, so racing workers would ` +
        "overwrite each other's plans. Set checkpoints.dir to a store with conditional writes, or to a shared folder",
    );
  }

  private async writerOf(key: string): Promise<string | undefined> {
    return (await this.client.send(new HeadObjectCommand(this.object(key)))).Metadata?.writer;
  }

  private async explained<T>(action: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw error instanceof Fatal || error instanceof Unavailable
        ? error
        : explain(error, `${action} ${this.url}`, this.bucket, this.server);
    }
  }
}

/** The signature covers the body's SHA-256, which the SDK computes only if the request lacks it. */
function signedFor(command: PutObjectCommand, sha256: string | undefined): PutObjectCommand {
  if (sha256 === undefined) return command;
  command.middlewareStack.add(
    (next) => (args) => {
      (args.request as { headers: Record<string, string> }).headers["x-amz-content-sha256"] = sha256;
      return next(args);
    },
    { step: "build" },
  );
  return command;
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
