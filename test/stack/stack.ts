import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { type ControlPlane, startControlPlane } from "./control-plane.js";
import { type KafkaCluster, type KafkaOptions, startKafka } from "./kafka.js";
import { NodeAgent } from "./node-agent/node-agent.js";
import { scratchDir } from "./processes.js";
import { type RedisServer, startRedis } from "./redis.js";
import { type S3Server, startS3 } from "./s3.js";
import { waitFor } from "./wait.js";

export const OPERATOR_NAMESPACE = "streamjob-system";
/** The Secret in the default namespace that holds the S3 credentials. */
export const S3_SECRET = "s3";

export interface ClusterOptions {
  /** The folder of the CRDs. False leaves them out, and the operator with them. */
  crds?: string | false;
  /** False leaves the operator out. `values` are the Helm chart's. */
  operator?: boolean | { values: object };
  dir?: string;
}

export interface StackOptions extends ClusterOptions {
  kafka?: KafkaOptions;
}

export interface Cluster extends ControlPlane {
  agent: NodeAgent;
}

export interface Stack extends Cluster {
  kafka: KafkaCluster;
  s3: S3Server;
  redis: RedisServer;
}

/** Kubernetes alone: the control plane, a node, the CRDs and the operator. Pods run what is built in dist/. */
export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  const { crds = "crds", dir = scratchDir("cluster") } = options;
  const controlPlane = await startControlPlane({ dir: join(dir, "control-plane"), crds: crds || undefined });
  return assembleCluster(controlPlane, { operator: crds !== false && options.operator, dir });
}

/** Gives a control plane its node and the operator. */
export async function assembleCluster(controlPlane: ControlPlane, options: ClusterOptions): Promise<Cluster> {
  const { operator = true, dir = scratchDir("cluster") } = options;
  let agent: NodeAgent | undefined;
  const stop = async (): Promise<void> => {
    await agent?.stop();
    await controlPlane.stop();
  };
  try {
    agent = await NodeAgent.start(controlPlane, { dir: join(dir, "pods") });
    const cluster = { ...controlPlane, agent, stop };
    if (operator) await installOperator(cluster, operator === true ? {} : operator.values);
    return cluster;
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Installs or upgrades the Helm chart, and waits until its pods are ready. */
export async function installOperator(
  cluster: Cluster,
  values: object = {},
  chart = "charts/streamjob",
): Promise<void> {
  const release = ["streamjob", chart, "--namespace", OPERATOR_NAMESPACE, "--create-namespace"];
  // The CRDs are there already, whichever way the chart ships them.
  const crds = ["--skip-crds", "--take-ownership"];
  await cluster.helm(["upgrade", "--install", ...release, ...crds, "--values", "-"], { input: JSON.stringify(values) });
  try {
    await waitFor("the operator to be ready", async () => {
      const { items } = await cluster.api.get(`/apis/apps/v1/namespaces/${OPERATOR_NAMESPACE}/deployments`);
      return items.length > 0 && items.every(isRolledOut);
    });
  } catch (error) {
    const pods = await cluster.kubectl(["get", "pods,events", "--namespace", OPERATOR_NAMESPACE]);
    throw new Error(`${(error as Error).message}\n${pods}\n${cluster.agent.logs()}`);
  }
}

function isRolledOut({ metadata, spec, status }: any): boolean {
  const counts = [status.replicas, status.updatedReplicas, status.readyReplicas];
  return status.observedGeneration === metadata.generation && counts.every((count = 0) => count === spec.replicas);
}

/** A cluster with Kafka, S3 and Redis, which its pods know as `kafka:9092`, `minio:9000` and `redis:6379`. */
export async function startStack(options: StackOptions = {}): Promise<Stack> {
  const { dir = scratchDir("stack") } = options;
  return assembleStack(
    startCluster({ ...options, dir }),
    startKafka({ ...options.kafka, dir: join(dir, "kafka") }),
    dir,
  );
}

/** Starts S3 and Redis beside a cluster and a Kafka that are starting, and makes them known to each other. */
export async function assembleStack(
  startingCluster: Promise<Cluster>,
  startingKafka: Promise<KafkaCluster>,
  dir = scratchDir("stack"),
): Promise<Stack> {
  const folder = (name: string): string => {
    mkdirSync(join(dir, name), { recursive: true });
    return join(dir, name);
  };
  const starting = [
    startingCluster,
    startingKafka,
    startS3({ dir: folder("s3") }),
    startRedis({ dir: folder("redis") }),
  ] as const;
  const stop = async (): Promise<void> => {
    for (const part of await Promise.allSettled(starting)) if (part.status === "fulfilled") await part.value.stop();
  };
  try {
    const [cluster, kafka, s3, redis] = await Promise.all(starting);
    cluster.agent.hosts
      .set("kafka:9092", kafka.brokers[0])
      .set("minio:9000", new URL(s3.endpoint).host)
      .set("redis:6379", new URL(redis.url).host);
    const { accessKeyId, secretAccessKey } = s3.credentials;
    await cluster.api.create("/api/v1/namespaces/default/secrets", {
      metadata: { name: S3_SECRET },
      stringData: { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey },
    });
    return { ...cluster, kafka, s3, redis, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
