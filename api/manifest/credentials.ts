import { SINK_NAMES, SINK_SCHEMAS, type SinkName } from "../schema/sinks.js";
import type { JobSpec } from "./spec.js";

export interface CredentialSource {
  /** The key in the Secret. */
  key: string;
  /** The Secret may lack it. */
  optional?: boolean;
  secretName: (spec: JobSpec) => string | undefined;
}

type SecretName = CredentialSource["secretName"];

const s3: SecretName = (spec) => spec.checkpoints.s3.secretName;
const kafkaClient: SecretName = (spec) => spec.kafka.tls?.clientSecretName;
const kafkaUser: SecretName = (spec) => spec.kafka.sasl?.secretName;
const registry: SecretName = (spec) => spec.schemaRegistry?.secretName;

type SinkCredential = { [Name in SinkName]: keyof (typeof SINK_SCHEMAS)[Name]["credentials"] }[SinkName];

function sinkCredentials(): Record<SinkCredential, CredentialSource> {
  const sources = SINK_NAMES.flatMap((sink) =>
    Object.entries(SINK_SCHEMAS[sink].credentials).map(([name, { field, ...source }]) => {
      const secretName: SecretName = (spec) => (spec[sink] as Record<string, string> | undefined)?.[field];
      return [name, { ...source, secretName }];
    }),
  );
  return Object.fromEntries(sources);
}

/** Each environment variable that holds a credential, and what feeds it on a cluster. Certificates are PEM text. */
export const CREDENTIALS = {
  AWS_ACCESS_KEY_ID: { secretName: s3, key: "AWS_ACCESS_KEY_ID" },
  AWS_SECRET_ACCESS_KEY: { secretName: s3, key: "AWS_SECRET_ACCESS_KEY" },
  AWS_SESSION_TOKEN: { secretName: s3, key: "AWS_SESSION_TOKEN", optional: true },
  KAFKA_CA_CERT: { secretName: (spec) => spec.kafka.tls?.caSecretName, key: "ca.crt" },
  KAFKA_CLIENT_CERT: { secretName: kafkaClient, key: "user.crt" },
  KAFKA_CLIENT_KEY: { secretName: kafkaClient, key: "user.key" },
  KAFKA_USERNAME: { secretName: kafkaUser, key: "username", optional: true },
  KAFKA_PASSWORD: { secretName: kafkaUser, key: "password" },
  ...sinkCredentials(),
  SCHEMA_REGISTRY_USERNAME: { secretName: registry, key: "username" },
  SCHEMA_REGISTRY_PASSWORD: { secretName: registry, key: "password" },
} satisfies Record<string, CredentialSource>;

export type CredentialName = keyof typeof CREDENTIALS;
export type Credentials = Partial<Record<CredentialName, string>>;

export function readCredentials(spec: JobSpec, env: NodeJS.ProcessEnv): Credentials {
  const credentials: Credentials = {};
  for (const name of Object.keys(CREDENTIALS) as CredentialName[]) credentials[name] = env[name] || undefined;
  // Strimzi names a user's Secret after the user, and puts no username in it.
  credentials.KAFKA_USERNAME = spec.kafka.sasl?.username ?? credentials.KAFKA_USERNAME ?? kafkaUser(spec);
  return credentials;
}
