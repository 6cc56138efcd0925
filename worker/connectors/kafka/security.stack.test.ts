import { afterAll, beforeAll, expect, test } from "vitest";
import { type KafkaCluster, startKafka } from "../../../test/stack/kafka.js";
import { allow, type Grant } from "../../../test/stack/kafka-acls.js";
import { waitFor } from "../../../test/stack/wait.js";
import { Unavailable } from "../../runtime/ports/errors.js";
import type { KafkaConfig } from "./kafka-broker.js";
import { closeAll, connect, readValues, writing } from "./test-support/clients.js";

const users = { alice: "alices-secret", job: "jobs-secret" };
const SESSION_MS = 12_000;
let kafka: KafkaCluster;
let secure: NonNullable<KafkaCluster["secure"]>;
let ca: string;

beforeAll(async () => {
  kafka = await startKafka({
    secure: { users },
    config: {
      "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
      "super.users": "User:ANONYMOUS;User:alice;User:CN=client",
      "ssl.principal.mapping.rules": "RULE:^.*$/CN=client/",
      "listener.name.sasltls.scram-sha-512.connections.max.reauth.ms": SESSION_MS,
    },
  });
  secure = kafka.secure!;
  ca = secure.certificates.ca.cert;
});
afterAll(async () => {
  await closeAll();
  await kafka?.stop();
});

const login = (mechanism: any, password = users.alice) => ({ mechanism, username: "alice", password });
const MECHANISMS = ["plain", "scram-sha-256", "scram-sha-512"];

async function expectRoundTrip(name: string, brokers: string[], config: Partial<KafkaConfig>) {
  const broker = connect(brokers, config);
  await broker.ensureTopic({ name });
  await (await broker.producer(name)).commit(writing(name, ["hello"]));
  expect(await readValues(broker, name)).toEqual(["hello"]);
}

async function refusalOf(brokers: string[], config: Partial<KafkaConfig>) {
  const error = await connect(brokers, config)
    .describe(["any"])
    .catch((error) => error);
  expect(error).toBeInstanceOf(Unavailable);
  expect(error.stack).not.toMatch(/secret|BEGIN/);
  return `${error.reason}: ${error.message}`;
}

test("TLS", () => expectRoundTrip("tls", secure.tls, { tls: { ca } }));

test("mutual TLS", () => {
  const { cert, key } = secure.certificates.client;
  return expectRoundTrip("mtls", secure.mtls, { tls: { ca, cert, key } });
});

test.each(MECHANISMS)("SASL %s, with and without TLS", async (mechanism) => {
  await expectRoundTrip(mechanism, secure.sasl, { sasl: login(mechanism) });
  await expectRoundTrip(`tls-${mechanism}`, secure.sasltls, { sasl: login(mechanism), tls: { ca } });
  expect(await refusalOf(secure.sasl, { sasl: login(mechanism, "wrong-secret") })).toMatch(
    /^AuthenticationFailed: .*check the user name and password/,
  );
});

test.concurrent("settings that do not fit the listener are named", async () => {
  const { client, server } = secure.certificates;
  const cases: [string[], Partial<KafkaConfig>, RegExp][] = [
    [secure.tls, { tls: {} }, /^TlsFailed: .*certificate/],
    [secure.tls, { tls: { ca: "a secret" } }, /^TlsFailed: .*holds no certificate/],
    [secure.mtls, { tls: { ca } }, /TLS/],
    [secure.mtls, { tls: { ca, cert: client.cert, key: server.key } }, /^TlsFailed: .*not usable/],
    [secure.tls, {}, /TLS and SASL settings/],
    [secure.sasl, {}, /TLS and SASL settings/],
    [kafka.brokers, { tls: { ca } }, /TLS/],
    [kafka.brokers, { sasl: login("plain") }, /^AuthenticationFailed: .*does not offer/],
  ];
  const refusals = await Promise.all(cases.map(([brokers, config]) => refusalOf(brokers, config)));
  expect(refusals).toEqual(cases.map(([, , expected]) => expect.stringMatching(expected)));
});

test.concurrent("a session that expires is renewed without a break", async () => {
  const broker = connect(secure.sasltls, { sasl: login("scram-sha-512"), tls: { ca } });
  await broker.ensureTopic({ name: "renewed" });
  const producer = await broker.producer("renewed");
  const problems: string[] = [];
  const reader = broker.read(
    { topic: "renewed", partition: 0 },
    0,
    () => reader.problem && problems.push(reader.problem),
  );
  const until = Date.now() + SESSION_MS + 1000;
  let commits = 0;
  await waitFor("the first session to expire", async () => {
    await producer.commit(writing("renewed", [String(commits++)]));
    return Date.now() > until;
  });
  await waitFor("the reader", () => reader.end === 2 * commits);
  expect(problems).toEqual([]);
});

test.concurrent("the documented ACLs are enough, and a missing one is named", async () => {
  const prefix = "streamjob.ns.name.";
  const own = `${prefix}journal`;
  await kafka.kcat.produce("orders", ["order"]);
  await kafka.createTopic("books");
  const broker = connect(secure.sasl, { sasl: { mechanism: "plain", username: "job", password: users.job } });
  const denied = (resource: string) => ({ reason: "NotAuthorized", message: expect.stringContaining(resource) });
  const grant = (...grants: Grant[]) => allow(kafka, "job", ...grants);
  const orders = { topic: "orders", partition: 0 };
  const commit = async (id?: string) => {
    const messages = new Map([own, "books"].map((topic) => [topic, [{ key: null, value: "v" }]]));
    const group = { id: `${prefix}group`, offsets: [{ ...orders, offset: 1 }] };
    return (await broker.producer(id)).commit({ messages, group });
  };

  const reader = broker.read(orders, 0, () => {});
  await waitFor("the problem", () => reader.problem?.match(/topic orders: this user is not authorized/));
  await expect(broker.describe(["orders"])).rejects.toMatchObject(denied("topic orders"));
  await expect(broker.producer(`${prefix}0`)).rejects.toMatchObject(denied("ACL on the transactional id"));

  await grant(
    [["READ"], "TOPIC", "orders"],
    [["DESCRIBE"], "TOPIC", "books"],
    [["CREATE", "READ", "WRITE", "DELETE"], "TOPIC", `${prefix}*`],
    [["WRITE"], "TRANSACTIONAL_ID", `${prefix}*`],
  );
  await waitFor("the record", () => reader.take()?.count === 1);
  const needed = { read: ["orders", own], write: [own, "books"], create: [{ name: own }], group: `${prefix}group` };
  await expect(broker.checkRights(needed)).rejects.toMatchObject(denied("cannot write topic books"));
  await expect(broker.checkRights({ ...needed, read: ["books"] })).rejects.toMatchObject(
    denied("cannot read topic books"),
  );
  await expect(broker.checkRights({ ...needed, write: [own] })).rejects.toMatchObject(
    denied("ACL on the consumer group"),
  );
  const invalid = [{ name: own, config: { "retention.ms": "never" } }];
  await expect(broker.checkRights({ ...needed, write: [own], create: invalid })).rejects.toThrow("cannot create topic");
  expect(await broker.listTopics(prefix)).toEqual([]);
  await broker.ensureTopic({ name: own, config: { "retention.ms": "-1" } });
  await broker.ensureTopic({ name: "books" });
  await expect(commit(`${prefix}0`)).rejects.toMatchObject(denied("write to books"));
  await grant([["WRITE"], "TOPIC", "books"], [["DESCRIBE"], "GROUP", `${prefix}*`]);
  await expect(broker.checkRights(needed)).rejects.toMatchObject(denied("cannot read consumer group"));
  await expect(commit(`${prefix}0`)).rejects.toMatchObject(denied("ACL on the consumer group"));
  await grant([["READ"], "GROUP", `${prefix}*`]);

  await broker.checkRights(needed);
  await commit(`${prefix}0`);
  await commit();
  expect(await readValues(broker, own)).toEqual(["v", "v"]);
  await broker.trim({ topic: own, partition: 0 }, 1);
  await broker.deleteTopics(await broker.listTopics(prefix));
  expect(await broker.listTopics(prefix)).toEqual([]);
});
