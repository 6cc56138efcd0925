import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { makeCertificates } from "../../../../test/stack/certificates.js";
import { type IdentityProvider, startIdentityProvider } from "../test-support/identity-provider.js";
import { presentToken } from "./bearer.js";
import { MskTokens, mskRegion } from "./msk-tokens.js";
import { OAuthTokens } from "./oauth-tokens.js";

let provider: IdentityProvider;
beforeAll(async () => {
  provider = await startIdentityProvider();
});
afterAll(() => provider.stop());
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

function tokensOf(clientId: string, settings = {}, options = {}, from = provider) {
  const client = from.register(clientId, settings);
  const tokens = new OAuthTokens({ tokenUrl: from.tokenUrl, clientId, clientSecret: client.secret, ...options });
  return { client, tokens };
}

test("one token serves all until it nears its end, and for longer while the endpoint fails", async () => {
  vi.useFakeTimers({ toFake: ["Date", "performance"] });
  const { client, tokens } = tokensOf("shared", { lifetimeSeconds: 1000 }, { scope: "a b" });
  const [first, same] = await Promise.all([tokens.get(), tokens.get()]);
  vi.advanceTimersByTime(790_000);
  expect([same, await tokens.get()]).toEqual([first, first]);
  expect(client.granted.map((form) => form.get("scope"))).toEqual(["a b"]);

  const fault = vi.fn((response) => response.writeHead(503).end("<html>"));
  client.fault = fault;
  vi.advanceTimersByTime(20_000);
  expect([await tokens.get(), await tokens.get()]).toEqual([first, first]);
  expect(fault).toHaveBeenCalledTimes(1);
  vi.advanceTimersByTime(200_000);
  await expect(tokens.get()).rejects.toMatchObject({
    reason: "TokenUnavailable",
    message: expect.stringContaining("503"),
  });

  client.fault = undefined;
  vi.advanceTimersByTime(1000);
  const second = await tokens.get();
  expect(second).not.toBe(first);
  tokens.refused(second);
  expect(await tokens.get()).toBe(second);
  vi.advanceTimersByTime(30_000);
  expect(await tokens.get()).not.toBe(second);
});

test("a server that wants the secret in the form gets it there", async () => {
  const { client, tokens } = tokensOf("form", { inForm: true });
  await tokens.get();
  expect(client.granted[0].get("client_secret")).toBe(client.secret);
});

test.each([
  [{}, { clientSecret: "hunter2" }, /^AuthenticationFailed: .*HTTP 401, invalid_client/],
  [{ fault: (response) => response.writeHead(302, { location: "/keys" }).end() }, {}, /^TokenUnavailable: .*HTTP 302/],
  [{ fault: (response) => response.end('{"access_token":"a\\u0001b"}') }, {}, /^TokenUnavailable: .*no access token/],
  [{ fault: (response) => response.end("null") }, {}, /^TokenUnavailable: .*no access token/],
  [{ fault: (response) => response.end("x".repeat(1e6)) }, {}, /^TokenUnavailable: .*longer than/],
  [{ fault: (response) => response.destroy() }, {}, /^TokenUnavailable: .*hang up/],
])("a bad answer is named, and no secret is: %#", async (settings, options, expected) => {
  const error = await tokensOf("bad", settings, options)
    .tokens.get()
    .catch((error) => error);
  expect(`${error.reason}: ${error.message}`).toMatch(expected);
  expect(error.stack).not.toContain("hunter2");
});

test("an endpoint's certificate is checked, against the given authority", async () => {
  const { ca, server } = await makeCertificates();
  const secure = await startIdentityProvider(server);
  onTestFinished(() => secure.stop());
  await expect(tokensOf("a", {}, {}, secure).tokens.get()).rejects.toThrow(/certificate/);
  expect(await tokensOf("a", {}, { ca: ca.cert }, secure).tokens.get()).toMatch(/^ey/);
});

test("extensions follow the token, and a refusal that repeats the token does not show it", async () => {
  const tokens = { get: async () => "T0KEN", refused: vi.fn(), advice: "Look" };
  const say = vi.fn().mockRejectedValue({ type: "SASL_AUTHENTICATION_FAILED", message: "T0KEN: Access denied" });
  const login = { mechanism: "oauthbearer", tokens, extensions: { logicalCluster: "lkc-1" } } as const;
  await expect(presentToken(login, say)).rejects.toThrow(/^…: Access denied. Look$/);
  expect(say).toHaveBeenCalledWith("n,,\x01auth=Bearer T0KEN\x01logicalCluster=lkc-1\x01\x01");
  expect(tokens.refused).toHaveBeenCalledWith("T0KEN");
});

const AWS = { accessKeyId: "AKIDEXAMPLE", secretAccessKey: "not/a+secret", sessionToken: "a/b+c= d*" };
const urlOf = async (tokens: MskTokens) => Buffer.from(await tokens.get(), "base64url").toString();

test("an MSK token is what aws-msk-iam-sasl-signer-js 1.0.3 made of the same, but for the user agent", async () => {
  vi.useFakeTimers({ toFake: ["Date"], now: 1_700_000_000_000 });
  vi.stubEnv("AWS_PROFILE", undefined);
  vi.stubEnv("AWS_ACCESS_KEY_ID", AWS.accessKeyId);
  vi.stubEnv("AWS_SECRET_ACCESS_KEY", AWS.secretAccessKey);
  vi.stubEnv("AWS_SESSION_TOKEN", AWS.sessionToken);
  expect(await urlOf(new MskTokens("eu-west-1"))).toBe(
    "https://kafka.eu-west-1.amazonaws.com/?Action=kafka-cluster%3AConnect&User-Agent=streamjob" +
      "&X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=AKIDEXAMPLE%2F20231114%2Feu-west-1%2Fkafka-cluster%2Faws4_request" +
      "&X-Amz-Date=20231114T221320Z&X-Amz-Expires=900&X-Amz-Security-Token=a%2Fb%2Bc%3D%20d%2A" +
      "&X-Amz-Signature=09550a90e9b21bd1dc4e8b7bb014b2a50dba5e183f61ea0b4f22d8dfc7f063b5&X-Amz-SignedHeaders=host",
  );
  const expiring = async () => ({ ...AWS, expiration: new Date(Date.now() + 400_500) });
  expect(await urlOf(new MskTokens("eu-west-1", expiring))).toContain("X-Amz-Expires=400&");
  const none = new MskTokens("eu-west-1", () => Promise.reject(new Error("none")));
  await expect(none.get()).rejects.toMatchObject({ reason: "TokenUnavailable" });
});

test("MSK's region is that in the brokers' names, or else the environment's", () => {
  const env = { AWS_REGION: "us-east-2" };
  expect(mskRegion(["b-1.jobs.abc123.c2.kafka.eu-west-1.amazonaws.com:9098"], env)).toBe("eu-west-1");
  expect(mskRegion(["boot-abc.c1.kafka-serverless.ap-south-1.amazonaws.com:9098"], env)).toBe("ap-south-1");
  expect(mskRegion(["kafka:9098"], env)).toBe("us-east-2");
  expect(() => mskRegion(["kafka:9098"], {})).toThrow("Set kafka.sasl.region");
});
