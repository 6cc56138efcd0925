import { randomBytes } from "node:crypto";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Kafka, logLevel } from "kafkajs";
import { type Certificates, makeCertificates } from "./certificates.js";
import { digest, installOnce } from "./install.js";
import { jdk, kafkaClassPath } from "./java.js";
import { type Properties, propertiesText, quickSettings, SECURE_LISTENERS, securitySettings } from "./kafka-config.js";
import { Kcat } from "./kcat.js";
import { freePort } from "./ports.js";
import { ManagedProcess, type RunOptions, run, Server, scratchDir } from "./processes.js";
import { waitFor } from "./wait.js";

export interface KafkaOptions {
  brokers?: 1 | 3;
  /** Adds the TLS and SASL listeners. Each user (name to password) works with PLAIN and both SCRAM mechanisms. */
  secure?: { users: Record<string, string> };
  /** Broker settings, over the stack's own. */
  config?: Properties;
  /** Replaces the JVM flags, which favour a quick start over throughput. */
  jvmFlags?: readonly string[];
  /** Java sources of plug-ins that the settings name, such as a policy. */
  plugins?: readonly string[];
  dir?: string;
}

export interface KafkaCluster {
  /** `host:port` of each broker's plaintext listener. */
  brokers: string[];
  /** The brokers' processes. `nodes[i]` has node id `i`. */
  nodes: Server[];
  /** Present if the option was given. */
  secure?: Record<keyof typeof SECURE_LISTENERS, string[]> & { certificates: Certificates };
  kcat: Kcat;
  createTopic(topic: string, partitions?: number, config?: Properties): Promise<void>;
  /** Runs a class of `org.apache.kafka.tools`, such as `TopicCommand`, with `--bootstrap-server` set. */
  tool(name: string, args: readonly string[], options?: RunOptions): Promise<string>;
  stop(): Promise<void>;
}

export const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xms256m", "-Xmx1g"];
const LOGGING = `-Dlog4j2.configurationFile=${fileURLToPath(new URL("kafka-log4j2.properties", import.meta.url))}`;

/** Runs a main class, or a single `.java` source file, with Kafka's jars on the class path. */
export async function runKafkaJava(main: string, args: readonly string[], options?: RunOptions): Promise<string> {
  return run(await jdk("java"), [...QUICK_JVM, LOGGING, "-cp", await kafkaClassPath(), main, ...args], options);
}

export async function startKafka(options: KafkaOptions = {}): Promise<KafkaCluster> {
  const { brokers: count = 1, secure, jvmFlags = QUICK_JVM, dir = scratchDir("kafka") } = options;
  const jvm = await jdk("java");
  const classPath = [await kafkaClassPath(), ...(await Promise.all((options.plugins ?? []).map(compiled)))].join(":");
  const bootstrap = await bootstrapMetadata(secure?.users ?? {});
  mkdirSync(dir, { recursive: true });

  const protocols = { plaintext: "PLAINTEXT", controller: "PLAINTEXT", ...(secure && SECURE_LISTENERS) };
  const addresses: Record<string, string[]> = {};
  for (const name of Object.keys(protocols)) {
    addresses[name] = await Promise.all(Array.from({ length: count }, async () => `127.0.0.1:${await freePort()}`));
  }
  const shared: Properties = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "controller.quorum.voters": addresses.controller.map((address, id) => `${id}@${address}`).join(),
    "listener.security.protocol.map": Object.entries(protocols)
      .map(([name, protocol]) => `${name.toUpperCase()}:${protocol}`)
      .join(),
    ...quickSettings(count),
  };
  const certificates = secure && (await makeCertificates());
  if (certificates) {
    const keyStore = join(dir, "keystore.pem");
    writeFileSync(keyStore, certificates.server.key + certificates.server.cert);
    Object.assign(shared, securitySettings(keyStore, certificates.ca.certFile, secure.users));
  }

  const clusterId = randomBytes(16).toString("base64url");
  const nodes = addresses.plaintext.map((_, id) => {
    const data = join(dir, `data-${id}`);
    mkdirSync(data);
    copyFileSync(bootstrap, join(data, "bootstrap.checkpoint"));
    writeFileSync(
      join(data, "meta.properties"),
      propertiesText({ version: 1, "cluster.id": clusterId, "node.id": id }),
    );
    const listeners = Object.keys(protocols).map((name) => `${name.toUpperCase()}://${addresses[name][id]}`);
    const own = { "node.id": id, "log.dirs": data, listeners: listeners.join() };
    const file = join(dir, `broker-${id}.properties`);
    writeFileSync(file, propertiesText({ ...shared, ...own, ...options.config }));
    const args = [...jvmFlags, LOGGING, "-cp", classPath, "kafka.Kafka", file];
    let starts = 0;
    return new Server(
      () => new ManagedProcess(jvm, args, { logFile: join(dir, `broker-${id}.${++starts}.log`) }),
      (broker) => broker.log().includes("Kafka Server started"),
    );
  });

  const stop = async (): Promise<void> => void (await Promise.all(nodes.map((node) => node.kill())));
  try {
    await Promise.all(nodes.map((node) => node.start()));
  } catch (error) {
    await stop();
    throw error;
  }
  const { plaintext: brokers, tls, mtls, sasl, sasltls } = addresses;
  return {
    brokers,
    nodes,
    secure: certificates && { tls, mtls, sasl, sasltls, certificates },
    kcat: new Kcat(brokers),
    createTopic: (topic, partitions = 1, config = {}) => createTopic(brokers, topic, partitions, config),
    tool: (name, args, runOptions) =>
      runKafkaJava(`org.apache.kafka.tools.${name}`, ["--bootstrap-server", brokers.join(), ...args], runOptions),
    stop,
  };
}

async function compiled(source: string): Promise<string> {
  const classPath = await kafkaClassPath();
  return installOnce(`kafka-plugin-${digest([classPath, readFileSync(source, "utf8")])}`, async (folder) => {
    await run(await jdk("javac"), ["-proc:none", "-cp", classPath, "-d", folder, source]);
  });
}

/** What Kafka's storage tool writes for a new cluster. It is kept, which saves each broker one start of a JVM. */
async function bootstrapMetadata(users: Record<string, string>): Promise<string> {
  const folder = await installOnce(`kafka-format-${digest([await kafkaClassPath(), users])}`, async (folder) => {
    mkdirSync(folder);
    const file = join(folder, "format.properties");
    const settings = {
      "process.roles": "controller",
      "node.id": 0,
      "log.dirs": join(folder, "data"),
      listeners: "CONTROLLER://127.0.0.1:9093",
      "controller.listener.names": "CONTROLLER",
      "controller.quorum.voters": "0@127.0.0.1:9093",
    };
    writeFileSync(file, propertiesText(settings));
    const scram = Object.entries(users).flatMap(([name, password]) =>
      [256, 512].flatMap((bits) => ["--add-scram", `SCRAM-SHA-${bits}=[name=${name},password=${password}]`]),
    );
    const format = ["format", "--config", file, "--cluster-id", "streamjob-stack-format"];
    await runKafkaJava("kafka.tools.StorageTool", [...format, ...scram]);
  });
  return join(folder, "data", "bootstrap.checkpoint");
}

async function createTopic(brokers: string[], topic: string, partitions: number, config: Properties): Promise<void> {
  const admin = new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  try {
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }));
    await admin.createTopics({ topics: [{ topic, numPartitions: partitions, configEntries }], waitForLeaders: false });
    await waitFor(`leaders of ${topic}`, () => admin.fetchTopicOffsets(topic));
  } finally {
    await admin.disconnect();
  }
}
