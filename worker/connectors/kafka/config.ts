export type Compression = "none" | "gzip" | "snappy" | "lz4" | "zstd";

interface PasswordLogin {
  readonly mechanism: "plain" | "scram-sha-256" | "scram-sha-512";
  readonly username: string;
  readonly password: string;
}

export interface BearerLogin {
  readonly mechanism: "oauthbearer";
  readonly tokens: TokenSource;
  readonly extensions?: Readonly<Record<string, string>>;
}

export interface TokenSource {
  /** A token for one login. Within some seconds it comes, or `Unavailable` is thrown. */
  get(): Promise<string>;
  /** A broker did not take it. */
  refused(token: string): void;
  /** What to check then. */
  readonly advice: string;
}

export interface KafkaConfig {
  /** `host:port`, with an IPv6 address in brackets. */
  readonly brokers: readonly string[];
  readonly clientId: string;
  /** PEM text. Without `ca`, Node's trusted authorities apply. */
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  readonly sasl?: PasswordLogin | BearerLogin;
  /** Of what is written. Every codec is read. */
  readonly compression: Compression;
  readonly transactionTimeoutMs: number;
  /** Of the topics that are created. The broker's default when absent. */
  readonly replicationFactor?: number;
  readonly log?: (level: "info" | "warn", message: string) => void;
}
