export type Properties = Record<string, string | number | boolean>;

export function propertiesText(properties: Properties): string {
  return Object.entries(properties)
    .map(([name, value]) => `${name}=${value}\n`)
    .join("");
}

/** Small internal topics, few threads and short failover, for a quick start on two cores. */
export function quickSettings(brokers: number): Properties {
  const inSync = Math.min(brokers, 2);
  return {
    "auto.create.topics.enable": true,
    "num.partitions": 1,
    "default.replication.factor": brokers,
    "min.insync.replicas": inSync,
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": brokers,
    "transaction.state.log.num.partitions": brokers,
    "transaction.state.log.replication.factor": brokers,
    "transaction.state.log.min.isr": inSync,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "share.coordinator.state.topic.replication.factor": brokers,
    "share.coordinator.state.topic.min.isr": inSync,
    "group.initial.rebalance.delay.ms": 0,
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 5000,
    "replica.lag.time.max.ms": 10_000,
    "num.network.threads": 2,
    "num.io.threads": 4,
    "background.threads": 2,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    "log.index.size.max.bytes": 1 << 20,
    // Tests replay records with old timestamps, which retention would remove.
    "log.retention.ms": -1,
  };
}

/** The listeners that `secure` adds, by name, with their protocols. */
export const SECURE_LISTENERS = {
  tls: "SSL",
  mtls: "SSL",
  sasl: "SASL_PLAINTEXT",
  sasltls: "SASL_SSL",
} as const;

export function securitySettings(keyStore: string, trustStore: string, users: Record<string, string>): Properties {
  const settings: Properties = {
    "ssl.keystore.type": "PEM",
    "ssl.keystore.location": keyStore,
    "ssl.truststore.type": "PEM",
    "ssl.truststore.location": trustStore,
    "listener.name.mtls.ssl.client.auth": "required",
    "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
  };
  const plainUsers = Object.entries(users).map(([name, password]) => `user_${name}="${password}"`);
  const plain = `org.apache.kafka.common.security.plain.PlainLoginModule required ${plainUsers.join(" ")};`;
  const scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;";
  for (const listener of ["sasl", "sasltls"]) {
    settings[`listener.name.${listener}.plain.sasl.jaas.config`] = plain;
    settings[`listener.name.${listener}.scram-sha-256.sasl.jaas.config`] = scram;
    settings[`listener.name.${listener}.scram-sha-512.sasl.jaas.config`] = scram;
  }
  return settings;
}
