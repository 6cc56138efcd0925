import * as z from "zod/mini";
import { defaulted, fields, list, map, optional, required, withRules } from "./fields.js";
import { duration, flag, integer, matching, resourceName, storagePath, text, url } from "./scalars.js";
import { secretKeys } from "./secret-keys.js";

const broker = matching(/^(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+):[0-9]{1,5}$/, "host:port", 300);

const oauth = withRules(
  fields({
    tokenUrl: required(url("http", "https"), "The token endpoint, which grants client credentials."),
    clientId: optional(text, "If left out: the Secret's key clientId."),
    secretName: optional(resourceName, "A Secret with the key clientSecret. Needed on a cluster."),
    caSecretName: optional(resourceName, "A Secret with the endpoint's ca.crt. The system's roots, if left out."),
    secretKeys: secretKeys("clientId", "clientSecret", "ca.crt"),
    scope: optional(text, "The scopes to ask for, with spaces between them."),
    audience: optional(text, "The audience to ask for."),
    extensions: optional(
      map(matching(/^[ -~]+$/, "printable ASCII", 1024), 16),
      "SASL extensions, such as Confluent Cloud's logicalCluster.",
    ),
  }),
  {
    field: "extensions",
    message: "expected names of letters only, other than auth",
    holds: ({ extensions = {} }) => Object.keys(extensions).every((name) => /^(?!auth$)[A-Za-z]+$/.test(name)),
  },
);

const TOKEN_MECHANISMS = ["oauthbearer", "aws-msk-iam"] as const;

const sasl = withRules(
  fields({
    mechanism: required(
      z.enum(["plain", "scram-sha-256", "scram-sha-512", ...TOKEN_MECHANISMS]),
      "The SASL mechanism.",
    ),
    secretName: optional(resourceName, "A Secret with the key password. Needed on a cluster, for plain and SCRAM."),
    secretKeys: secretKeys("username", "password"),
    username: optional(text, "If left out: the Secret's key username, or else the Secret's name, as in Strimzi."),
    oauth: optional(oauth, "For oauthbearer: where tokens come from."),
    region: optional(
      matching(/^[a-z0-9-]+$/, "an AWS region", 64),
      "For aws-msk-iam. If left out: the one in the brokers' names, or else AWS_REGION.",
    ),
  }),
  {
    field: "oauth",
    message: "expected with the mechanism oauthbearer, and with no other",
    holds: ({ mechanism, oauth }) => (mechanism === "oauthbearer") === (oauth !== undefined),
    cel: "(self.mechanism == 'oauthbearer') == has(self.oauth)",
  },
  {
    field: "region",
    message: "only for the mechanism aws-msk-iam",
    holds: ({ mechanism, region }) => mechanism === "aws-msk-iam" || region === undefined,
    cel: "self.mechanism == 'aws-msk-iam' || !has(self.region)",
  },
  {
    field: "mechanism",
    message: "this one takes no username or secretName. An OAuth client's are under oauth",
    holds: ({ mechanism, username, secretName }) =>
      !TOKEN_MECHANISMS.some((name) => name === mechanism) || !(username || secretName),
    cel: "!(self.mechanism in ['oauthbearer', 'aws-msk-iam']) || !(has(self.username) || has(self.secretName))",
  },
);

export const kafka = fields({
  brokers: defaulted(list(broker, 0, 64), [], "Bootstrap servers, as host:port. A file run needs none."),
  delivery: defaulted(z.enum(["exactlyOnce", "atLeastOnce"]), "exactlyOnce", "The guarantee for Kafka outputs."),
  commitInterval: defaulted(duration, "100ms", "How often results become visible."),
  compression: defaulted(z.enum(["none", "gzip", "snappy", "lz4", "zstd"]), "lz4", "The codec of written batches."),
  transactionTimeout: defaulted(duration, "10s", "How long a dead worker's open transaction can block readers."),
  partitionDiscovery: defaulted(duration, "30s", "How often inputs are checked for new partitions."),
  replicationFactor: optional(integer(1, 32), "For topics that the job creates. The broker's default, if left out."),
  tls: optional(
    fields({
      caSecretName: optional(resourceName, "A Secret with the key ca.crt. The system's roots, if left out."),
      clientSecretName: optional(resourceName, "A Secret with the keys user.crt and user.key, for mutual TLS."),
      secretKeys: secretKeys("ca.crt", "user.crt", "user.key"),
    }),
    "Connect with TLS.",
  ),
  sasl: optional(sasl, "Authenticate with SASL."),
});

export const schemaRegistry = fields({
  url: required(url("http", "https"), "A registry with Confluent's REST API."),
  secretName: optional(resourceName, "A Secret with the keys username and password, for basic authentication."),
  secretKeys: secretKeys("username", "password"),
});

export const checkpoints = fields({
  dir: optional(storagePath, "Holds checkpoints and savepoints: s3://bucket/prefix, or a folder all workers share."),
  interval: defaulted(duration, "10s", "How often each task stores its state."),
  s3: defaulted(
    fields({
      endpoint: optional(url("http", "https"), "The S3 server. AWS, if left out."),
      region: defaulted(text, "us-east-1", "The bucket's region."),
      pathStyle: defaulted(flag, true, "Put the bucket in the URL's path and not in its host name."),
      secretName: optional(resourceName, "A Secret with the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."),
      secretKeys: secretKeys("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"),
    }),
    {},
    "How to reach S3.",
  ),
});
