import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFailed, onTestFinished, test, vi } from "vitest";
import { OAuthTokens } from "../../worker/connectors/kafka/login/oauth-tokens.js";
import { Channel } from "../../worker/connectors/kafka/network/kafkajs.js";
import { closeAll, connect, readValues, writing } from "../../worker/connectors/kafka/test-support/clients.js";
import {
  type IdentityProvider,
  startIdentityProvider,
} from "../../worker/connectors/kafka/test-support/identity-provider.js";
import { Fatal, Fenced } from "../../worker/runtime/ports/errors.js";
import { CLI, jobFolder } from "../cli.js";
import { start } from "../gitops/run-cli.js";
import { type KafkaCluster, QUICK_JVM, startKafka } from "../stack/kafka.js";
import { scratchDir } from "../stack/processes.js";
import { waitFor } from "../stack/wait.js";

// A real broker that checks signed tokens against a fake provider's keys, and has a managed service's policy on topics.
let provider: IdentityProvider;
let kafka: KafkaCluster;
let brokers: string[];

beforeAll(async () => {
  provider = await startIdentityProvider();
  const oauth = "org.apache.kafka.common.security.oauthbearer";
  kafka = await startKafka({
    secure: { users: {} },
    plugins: ["worker/connectors/kafka/test-support/ManagedPolicy.java"],
    jvmFlags: [...QUICK_JVM, `-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=${provider.keysUrl}`],
    config: {
      "create.topic.policy.class.name": "ManagedPolicy",
      "connections.max.reauth.ms": 3_600_000,
      "listener.name.sasl.sasl.enabled.mechanisms": "OAUTHBEARER",
      "listener.name.sasl.oauthbearer.sasl.jaas.config": `${oauth}.OAuthBearerLoginModule required;`,
      "listener.name.sasl.oauthbearer.sasl.server.callback.handler.class": `${oauth}.OAuthBearerValidatorCallbackHandler`,
      // By default, this release checks neither signature nor audience.
      "sasl.oauthbearer.jwt.validator.class": `${oauth}.BrokerJwtValidator`,
      "sasl.oauthbearer.jwks.endpoint.url": provider.keysUrl,
      "sasl.oauthbearer.expected.audience": "kafka",
      "sasl.oauthbearer.expected.issuer": "test",
    },
  });
  brokers = kafka.secure!.sasl;
});
afterAll(async () => {
  await closeAll();
  await kafka?.stop();
  provider?.stop();
});

function logIn(clientId: string, settings = {}, options = {}, to = brokers) {
  const client = provider.register(clientId, settings);
  const tokens = new OAuthTokens({ tokenUrl: provider.tokenUrl, clientId, clientSecret: client.secret, ...options });
  const sasl = { mechanism: "oauthbearer", tokens, extensions: { logicalCluster: "lkc-1" } } as const;
  return { client, broker: connect(to, { sasl }) };
}

describe.concurrent("OAuth", () => {
  test.each([
    [{ audience: "other" }, () => brokers, /refused the SASL OAUTHBEARER login: .*invalid_token.*audience/],
    [{ clientSecret: "wrong" }, () => brokers, /refused the client \(HTTP 401, invalid_client\)/],
    [{}, () => kafka.brokers, /does not offer that mechanism/],
  ])("a login with %j is refused by name", async (options, to, message) => {
    const { broker } = logIn("refused", {}, options, to());
    await expect(broker.describe(["any"])).rejects.toMatchObject({
      reason: "AuthenticationFailed",
      message: expect.stringMatching(message),
    });
  });

  test.each(["same", "changing"])("writing and reading outlast several tokens, of the %s subject", async (name) => {
    const { client, broker } = logIn(name, { lifetimeSeconds: 4 });
    await broker.ensureTopic({ name });
    const producer = await broker.producer(name);
    const problems: string[] = [];
    const reader = broker.read({ topic: name, partition: 0 }, 0, () => reader.problem && problems.push(reader.problem));
    const written: string[] = [];
    const until = Date.now() + 9000;
    await waitFor("two lifetimes", async () => {
      if (name === "changing") client.subject = `session-${client.granted.length}`;
      written.push(String(written.length));
      await producer.commit(writing(name, written.slice(-1)));
      return Date.now() > until;
    });
    expect(await readValues(broker, name)).toEqual(written);
    await waitFor("the reader", () => reader.end === 2 * written.length);
    expect(client.granted.length).toBeGreaterThan(2);
    if (name === "same") expect(problems).toEqual([]);
  });

  test("an endpoint that is away is named, and the client goes on when it is back", async () => {
    const { client, broker } = logIn("outage", { fault: (response) => response.writeHead(503).end() });
    await expect(broker.describe(["any"])).rejects.toMatchObject({ reason: "TokenUnavailable" });
    client.fault = undefined;
    await waitFor("a login", () => broker.describe(["any"]));
  });

  test("an endpoint that is silent is not taken for a silent broker", async () => {
    const { broker } = logIn("silent", { fault: () => {} });
    await expect(broker.describe(["any"])).rejects.toThrow(/token endpoint .* did not answer for 10 s/);
  });
});

test("a job logs in with OAuth, and makes its topics within the policy", async () => {
  const { secret } = provider.register("job");
  const trade = (timestamp: number) => JSON.stringify({ contractId: 1, price: 5, volume: 1, timestamp });
  await kafka.createTopic("trades", 2);
  await kafka.kcat.produce("trades", [trade(1_700_000_000_000), trade(1_700_000_005_000)], { partition: 0 });
  const folder = jobFolder({
    kafka: { brokers, sasl: { mechanism: "oauthbearer", oauth: { tokenUrl: provider.tokenUrl, clientId: "job" } } },
    checkpoints: { dir: scratchDir("managed") },
    pipelines: [
      {
        name: "p",
        ticker: {},
        time: { idleTimeout: "200ms" },
        inputs: { trades: { topic: "trades", startFrom: "earliest" } },
        outputs: { tickers: { topic: "tickers" } },
      },
    ],
  });
  await kafka.createTopic("tickers");
  const job = start(process.execPath, [CLI, "run", join(folder, "job.yaml")], {
    env: { KAFKA_OAUTH_CLIENT_SECRET: secret },
  });
  onTestFailed(() => console.log(job.output.stderr));
  onTestFinished(() => void job.child.kill("SIGKILL"));
  const witness = connect(kafka.brokers);
  const ticker = await waitFor("a result", async () => (await readValues(witness, "tickers"))[0]);
  expect(JSON.parse(ticker)).toMatchObject({ contractId: 1, lastPrice: "5", count: 1 });
  const own = (await witness.listTopics("streamjob.")).filter((name) => /journal|inbox/.test(name));
  expect(await Promise.all(own.map(async (name) => (await witness.messageSizes(name)).limit))).toEqual([
    8 << 20,
    8 << 20,
  ]);
  expect(job.output.stderr).toContain("as the cluster refused more");
  expect(job.output.stderr).not.toContain(secret);
});

test("settings that the policy refuses to the last are named", async () => {
  const topic = { name: "never", config: { "segment.ms": "1" }, fallbacks: [{ "max.message.bytes": "9000000" }] };
  const error = await connect(kafka.brokers)
    .ensureTopic(topic)
    .catch((error) => error);
  expect(error).toBeInstanceOf(Fatal);
  expect(error.message).toMatch(/create topic never with max.message.bytes=9000000: .*is over 8388608/);
});

test("told that the broker has only Redpanda's versions, the client writes, splits and is fenced by those", async () => {
  const newest = { 0: 7, 1: 13, 2: 4, 3: 12, 22: 3 };
  const used = new Set<string>();
  const { send } = Channel.prototype;
  const spy = vi.spyOn(Channel.prototype, "send").mockImplementation(async function (this: Channel, exchange) {
    used.add(`${exchange.request.apiName} ${exchange.request.apiVersion}`);
    const answer: any = await send.call(this, exchange);
    for (const api of answer.response.apiVersions ?? []) api.maxVersion = newest[api.apiKey] ?? api.maxVersion;
    return answer;
  });
  onTestFinished(() => spy.mockRestore());
  const broker = connect(kafka.brokers);
  await broker.ensureTopic({ name: "older", config: { "max.message.bytes": "5000" } });
  const values = ["a", "b", "é"].map((letter) => letter.repeat(2000));
  const first = await broker.producer("older");
  await first.commit(writing("older", values));
  await (await broker.producer("older")).commit(writing("older", ["second"]));
  await expect(first.commit(writing("older", ["fenced"]))).rejects.toBeInstanceOf(Fenced);
  await (await broker.producer(undefined)).commit(writing("older", ["idempotent"]));
  expect(await readValues(broker, "older")).toEqual([...values, "second", "idempotent"]);
  expect([...used].filter((name) => /Produce/.test(name)).sort()).toEqual(["InitProducerId 3", "Produce 7"]);
});
