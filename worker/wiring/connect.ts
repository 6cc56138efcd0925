import { type Credentials, readCredentials } from "../../api/manifest/credentials.js";
import type { JobSpec } from "../../api/manifest/spec.js";
import type { KafkaConfig } from "../connectors/kafka/config.js";
import { KafkaBroker } from "../connectors/kafka/kafka-broker.js";
import type { Connections, Log } from "../runtime/ports/connections.js";
import { Fatal } from "../runtime/ports/errors.js";
import { inputsOf, lookupsOf, type PipelineSetup } from "../runtime/task/setup.js";
import { loadFormats } from "./formats.js";
import { kafkaLogin } from "./kafka-login.js";
import { scratchOpener } from "./open-scratch.js";
import { openStore } from "./open-store.js";
import { connectSinks } from "./sinks.js";

/** Plugs in the real connectors. Those that the job does not use are not even loaded, so that it starts sooner. */
export async function connect(
  { namespace = "default", name }: { readonly namespace?: string; readonly name: string },
  spec: JobSpec,
  pipelines: readonly PipelineSetup[],
  log: Log,
): Promise<Connections> {
  const credentials = readCredentials(spec, process.env);
  const inputs = pipelines.flatMap(inputsOf);
  const lookups = pipelines.flatMap(lookupsOf);
  const open = (url: string): ReturnType<typeof openStore> => openStore(url, spec.checkpoints.s3, credentials);
  const [store, formats, sinks, http, websocket, scratch] = await Promise.all([
    open(spec.checkpoints.dir ?? ""),
    loadFormats(spec, credentials),
    connectSinks(spec, credentials),
    lookups[0] && import("../connectors/http/http-lookups.js"),
    inputs.find((input) => input.socket) && import("../connectors/websocket/open-socket.js"),
    scratchOpener(spec, process.env),
  ]);
  for (const lookup of lookups) given(http).headersOf(lookup);
  return {
    broker: new KafkaBroker(kafkaConfig(`streamjob.${namespace}.${name}`, spec, credentials, log)),
    store,
    openStore: open,
    formats,
    sinks,
    scratch: (limits) => given(scratch)(limits),
    lookups: (lookup) => new (given(http).HttpLookups)(lookup),
    socket: (source, onChange) => given(websocket).openSocket(source, onChange),
  };
}

export async function disconnect({ broker, store }: Connections): Promise<void> {
  store.close();
  await broker.close();
}

function kafkaConfig(clientId: string, { kafka }: JobSpec, credentials: Credentials, log: Log): KafkaConfig {
  const write: KafkaConfig["log"] = (level, message) => log[level]({}, message);
  return {
    brokers: kafka.brokers,
    clientId,
    tls: kafka.tls && {
      ca: credentials.KAFKA_CA_CERT,
      cert: credentials.KAFKA_CLIENT_CERT,
      key: credentials.KAFKA_CLIENT_KEY,
    },
    sasl: kafkaLogin(kafka, credentials, write),
    compression: kafka.compression,
    transactionTimeoutMs: kafka.transactionTimeout,
    replicationFactor: kafka.replicationFactor,
    log: write,
  };
}

/** The manifest's checks see to it that what an input or output uses is configured. */
function given<T>(part: T | undefined): T {
  if (part === undefined) throw new Fatal("the job uses a service that its manifest does not configure");
  return part;
}
