/** What argocd/ expects to find around it. Argo CD and Strimzi do not run here, so this does their part. */
import { delimiter, dirname, join } from "node:path";
import {
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  Kafka,
  logLevel,
  ResourcePatternTypes,
} from "kafkajs";
import { program } from "../stack/install.js";
import { run, scratchDir } from "../stack/processes.js";
import { installOperator, type Stack, startStack } from "../stack/stack.js";

export const NAMESPACE = "streaming";
const USER = "doors";
const PASSWORD = "doors-secret";

/** These take any fields: they let the API server check the rest of a kustomization. */
function standInCrd(kind: string, group: string, version: string) {
  const plural = `${kind.toLowerCase()}s`;
  const schema = { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } };
  const versions = [{ name: version, served: true, storage: true, schema }];
  const spec = { group, scope: "Namespaced", names: { kind, plural }, versions };
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${group}` },
    spec,
  };
}

/** The operator runs the jobs of `streaming` alone, and Kafka denies what no ACL allows. */
export async function startEstate(): Promise<Stack> {
  const config = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "auto.create.topics.enable": false,
  };
  const stack = await startStack({ operator: false, kafka: { secure: { users: { [USER]: PASSWORD } }, config } });
  try {
    stack.agent.hosts.set("main-kafka-bootstrap:9093", stack.kafka.secure!.sasltls[0]);
    await stack.apply(
      ...[NAMESPACE, "argocd"].map((name) => ({ apiVersion: "v1", kind: "Namespace", metadata: { name } })),
      standInCrd("KafkaUser", "kafka.strimzi.io", "v1"),
      standInCrd("Application", "argoproj.io", "v1alpha1"),
    );
    await installOperator(stack, { watchNamespace: NAMESPACE, replicas: 1 });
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

/** As Strimzi's User Operator would: the ACLs, then the Secret. */
export async function admitKafkaUser(stack: Stack, { metadata, spec }: any): Promise<void> {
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
}

/** Installs the package as a user would, into a folder of its own. Returns a PATH with its programs and kubectl. */
export async function installPlugin(): Promise<string> {
  const prefix = scratchDir("plugin");
  await run("npm", ["install", "--global", "--offline", "--ignore-scripts", "--no-audit", "--prefix", prefix, "."]);
  return [join(prefix, "bin"), dirname(await program("kubectl")), process.env.PATH].join(delimiter);
}
