/** What argocd/ expects to find around it. Strimzi does not run here, so this does its part. */
import { delimiter, dirname, join } from "node:path";
import {
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  Kafka,
  logLevel,
  ResourcePatternTypes,
} from "kafkajs";
import { standInCrd } from "../stack/argocd.js";
import { program } from "../stack/install.js";
import { run, scratchDir } from "../stack/processes.js";
import { type Stack, startStack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";

export const NAMESPACE = "streaming";
export const KAFKA_USER = `/apis/kafka.strimzi.io/v1/namespaces/${NAMESPACE}/kafkausers/doors`;
const USER = "doors";
const PASSWORD = "doors-secret";

/** A cluster with neither our CRDs nor the operator, and a Kafka that denies what no ACL allows. */
export async function startEstate(): Promise<Stack> {
  const config = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "auto.create.topics.enable": false,
  };
  const stack = await startStack({ crds: false, kafka: { secure: { users: { [USER]: PASSWORD } }, config } });
  try {
    stack.agent.hosts.set("main-kafka-bootstrap:9093", stack.kafka.secure!.sasltls[0]);
    await stack.apply(
      { apiVersion: "v1", kind: "Namespace", metadata: { name: NAMESPACE } },
      standInCrd("KafkaUser", "kafka.strimzi.io", "v1", { status: {} }),
    );
    const { accessKeyId, secretAccessKey } = stack.s3.credentials;
    await addSecret(stack, "s3", { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey });
    await addSecret(stack, "main-cluster-ca-cert", { "ca.crt": stack.kafka.secure!.certificates.ca.cert });
    return stack;
  } catch (error) {
    await stack.stop();
    throw error;
  }
}

function addSecret(stack: Stack, name: string, stringData: object) {
  return stack.api.create(`/api/v1/namespaces/${NAMESPACE}/secrets`, { metadata: { name }, stringData });
}

/** As Strimzi's User Operator would, once the KafkaUser exists: the ACLs, the Secret, and then its status. */
export async function admitKafkaUser(stack: Stack): Promise<void> {
  const { metadata, spec } = await waitFor("the KafkaUser", () => stack.api.find(KAFKA_USER));
  const admin = new Kafka({ brokers: stack.kafka.brokers, logLevel: logLevel.NOTHING }).admin();
  const acl = spec.authorization.acls.flatMap(({ resource, operations }) =>
    operations.map((operation: string) => ({
      resourceType: AclResourceTypes[resource.type.replace(/Id$/, "_ID").toUpperCase()],
      resourceName: resource.name,
      resourcePatternType: ResourcePatternTypes[resource.patternType === "prefix" ? "PREFIXED" : "LITERAL"],
      principal: `User:${metadata.name}`,
      host: "*",
      operation: AclOperationTypes[operation.toUpperCase()],
      permissionType: AclPermissionTypes.ALLOW,
    })),
  );
  await admin.connect();
  await admin.createAcls({ acl }).finally(() => admin.disconnect());
  await addSecret(stack, metadata.name, { password: PASSWORD });
  await stack.api.patch(`${KAFKA_USER}/status`, { status: { conditions: [{ type: "Ready", status: "True" }] } });
}

/** Installs the package as a user would, into a folder of its own. Returns a PATH with its programs and kubectl. */
export async function installPlugin(): Promise<string> {
  const prefix = scratchDir("plugin");
  await run("npm", ["install", "--global", "--offline", "--ignore-scripts", "--no-audit", "--prefix", prefix, "."]);
  return [join(prefix, "bin"), dirname(await program("kubectl")), process.env.PATH].join(delimiter);
}
