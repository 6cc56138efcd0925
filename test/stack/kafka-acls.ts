import kafkajs, { Kafka, logLevel } from "kafkajs";
import { type KafkaCluster, startKafka } from "./kafka.js";
import { waitFor } from "./wait.js";

const { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } = kafkajs;

type Operation = "READ" | "WRITE" | "CREATE" | "DELETE" | "DESCRIBE";
type Resource = "TOPIC" | "GROUP" | "TRANSACTIONAL_ID";

/** A name that ends in `*` stands for all names that begin so. */
export type Grant = readonly [operations: readonly Operation[], resource: Resource, ...names: string[]];

/** These users, by name and password, may do nothing until they are allowed to. Clients without a login may do all. */
export function startKafkaWithAcls(users: Record<string, string>): Promise<KafkaCluster> {
  const config = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
  };
  return startKafka({ secure: { users }, config });
}

/** Adds ACLs on a cluster of one broker, and waits until that goes by them: the controller answers before it does. */
export async function allow({ brokers }: KafkaCluster, user: string, ...grants: Grant[]): Promise<void> {
  const acl = grants.flatMap(([operations, resource, ...names]) =>
    names.flatMap((name) =>
      operations.map((operation) => ({
        principal: `User:${user}`,
        host: "*",
        permissionType: AclPermissionTypes.ALLOW,
        operation: AclOperationTypes[operation],
        resourceType: AclResourceTypes[resource],
        resourceName: name.replace(/\*$/, ""),
        resourcePatternType: name.endsWith("*") ? ResourcePatternTypes.PREFIXED : ResourcePatternTypes.LITERAL,
      })),
    ),
  );
  const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  try {
    await admin.createAcls({ acl });
    for (const entry of acl) await waitFor("the ACL", async () => (await admin.describeAcls(entry)).resources.length);
  } finally {
    await admin.disconnect();
  }
}
