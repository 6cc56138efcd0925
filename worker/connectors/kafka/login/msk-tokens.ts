import { setTimeout as sleep } from "node:timers/promises";
import { Fatal, messageOf, Unavailable } from "../../../runtime/ports/errors.js";
import type { TokenSource } from "../config.js";

interface AwsCredentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
  readonly expiration?: Date;
}

const LIFETIME_SECONDS = 900;
const TIMEOUT_MS = 10_000;
/** MSK refuses to renew a session under another name, and the SDK would put the time into each. */
const ROLE_SESSION_NAME = "streamjob";

export function mskRegion(brokers: readonly string[], env: NodeJS.ProcessEnv): string {
  const named = brokers.map((broker) => /\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com\b/.exec(broker)?.[1]);
  const region = [...named, env.AWS_REGION, env.AWS_DEFAULT_REGION].find(Boolean);
  if (!region) throw new Fatal("the brokers' names do not show the cluster's AWS region. Set kafka.sasl.region");
  return region;
}

/** Amazon MSK's IAM login: the token is a presigned URL, which nobody ever calls. Each login signs its own. */
export class MskTokens implements TokenSource {
  readonly advice = "Check kafka.sasl.region, and that the AWS identity is allowed kafka-cluster:Connect";

  /** Without `credentials`, the SDK looks in its usual places: the environment, a web identity, the pod's or node's role. */
  constructor(
    private readonly region: string,
    private credentials?: () => Promise<AwsCredentials>,
  ) {}

  async get(): Promise<string> {
    const [{ SignatureV4 }, { Sha256 }, { buildQueryString }, credentials] = await Promise.all([
      import("@smithy/signature-v4"),
      import("@smithy/core/checksum"),
      import("@smithy/core/protocols"),
      Promise.race([this.findCredentials(), timeout()]).catch((error) => {
        throw new Unavailable("TokenUnavailable", `there are no AWS credentials for MSK: ${messageOf(error)}`);
      }),
    ]);
    const { region } = this;
    const host = `kafka.${region}.amazonaws.com`;
    const left = ((credentials.expiration?.getTime() ?? Number.POSITIVE_INFINITY) - Date.now()) / 1000;
    const signer = new SignatureV4({
      service: "kafka-cluster",
      region,
      credentials,
      sha256: Sha256,
      applyChecksum: false,
    });
    const { query } = await signer.presign(
      {
        method: "GET",
        protocol: "https:",
        hostname: host,
        path: "/",
        headers: { host },
        query: { Action: "kafka-cluster:Connect" },
      },
      { expiresIn: Math.max(1, Math.floor(Math.min(LIFETIME_SECONDS, left))) },
    );
    const url = `https://${host}/?${buildQueryString({ ...query, "User-Agent": "streamjob" })}`;
    return Buffer.from(url).toString("base64url");
  }

  refused(): void {}

  private async findCredentials(): Promise<AwsCredentials> {
    // The SDK's notice about its future releases would be a stray line among JSON logs.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    const { defaultProvider } = await import("@aws-sdk/credential-provider-node");
    this.credentials ??= defaultProvider({
      roleSessionName: process.env.AWS_ROLE_SESSION_NAME || ROLE_SESSION_NAME,
      clientConfig: { region: this.region },
    });
    return this.credentials();
  }
}

async function timeout(): Promise<never> {
  await sleep(TIMEOUT_MS, undefined, { ref: false });
  throw new Error(`none came within ${TIMEOUT_MS / 1000} s`);
}
