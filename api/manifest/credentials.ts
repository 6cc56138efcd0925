import { SINK_NAMES, SINK_SCHEMAS, type SinkName } from "../schema/sinks.js";
import type { JobSpec } from "./spec.js";

interface CredentialSource {
  /** The path of a section in the spec. */
  section: string;
  /** The section's field that names the Secret. */
  field: string;
  /** The usual key in the Secret. The section's `secretKeys` may give another. */
  key: string;
  /** The Secret may lack the usual key. */
  optional?: boolean;
}

const s3 = { section: "checkpoints.s3", field: "secretName" };
const kafkaClient = { section: "kafka.tls", field: "clientSecretName" };
const kafkaUser = { section: "kafka.sasl", field: "secretName" };
const kafkaOAuth = { section: "kafka.sasl.oauth", field: "secretName" };
const registry = { section: "schemaRegistry", field: "secretName" };

type SinkCredential = { [Name in SinkName]: keyof (typeof SINK_SCHEMAS)[Name]["credentials"] }[SinkName];

function sinkCredentials(): Record<SinkCredential, CredentialSource> {
  const sources = SINK_NAMES.flatMap((section) =>
    Object.entries(SINK_SCHEMAS[section].credentials).map(([name, source]) => [name, { ...source, section }]),
  );
  return Object.fromEntries(sources);
}

/** Each environment variable that holds a credential, and what feeds it on a cluster. Certificates are PEM text. */
const CREDENTIALS = {
  AWS_ACCESS_KEY_ID: { ...s3, key: "AWS_ACCESS_KEY_ID" },
  AWS_SECRET_ACCESS_KEY: { ...s3, key: "AWS_SECRET_ACCESS_KEY" },
  AWS_SESSION_TOKEN: { ...s3, key: "AWS_SESSION_TOKEN", optional: true },
  KAFKA_CA_CERT: { section: "kafka.tls", field: "caSecretName", key: "ca.crt" },
  KAFKA_CLIENT_CERT: { ...kafkaClient, key: "user.crt" },
  KAFKA_CLIENT_KEY: { ...kafkaClient, key: "user.key" },
  KAFKA_USERNAME: { ...kafkaUser, key: "username", optional: true },
  KAFKA_PASSWORD: { ...kafkaUser, key: "password" },
  KAFKA_OAUTH_CLIENT_ID: { ...kafkaOAuth, key: "clientId", optional: true },
  KAFKA_OAUTH_CLIENT_SECRET: { ...kafkaOAuth, key: "clientSecret" },
  KAFKA_OAUTH_CA_CERT: { ...kafkaOAuth, field: "caSecretName", key: "ca.crt" },
  ...sinkCredentials(),
  SCHEMA_REGISTRY_USERNAME: { ...registry, key: "username" },
  SCHEMA_REGISTRY_PASSWORD: { ...registry, key: "password" },
} satisfies Record<string, CredentialSource>;

export type CredentialName = keyof typeof CREDENTIALS;
export type Credentials = Partial<Record<CredentialName, string>>;

/** Where a credential of this job comes from. */
export interface SecretReference extends CredentialSource {
  variable: string;
  secret?: string;
  /** `key` is one that the manifest gave. */
  renamed: boolean;
}

type Section = Record<string, unknown> | undefined;

export function secretReferences(spec: JobSpec): SecretReference[] {
  return Object.entries<CredentialSource>(CREDENTIALS).map(([variable, source]) => {
    const section = source.section.split(".").reduce((outer, name) => outer?.[name] as Section, { ...spec } as Section);
    const secret = section?.[source.field] as string | undefined;
    const key = (section?.secretKeys as Section)?.[source.key] as string | undefined;
    // Whoever names a key means it to be there, so a slip must not pass for "no user".
    return { ...source, variable, secret, renamed: key !== undefined, ...(key && { key, optional: undefined }) };
  });
}

export function readCredentials(spec: JobSpec, env: NodeJS.ProcessEnv): Credentials {
  const credentials: Credentials = {};
  for (const name of Object.keys(CREDENTIALS) as CredentialName[]) credentials[name] = env[name] || undefined;
  const { username, secretName } = spec.kafka.sasl ?? {};
  // Strimzi names a user's Secret after the user, and puts no username in it.
  credentials.KAFKA_USERNAME = username ?? credentials.KAFKA_USERNAME ?? secretName;
  return credentials;
}
