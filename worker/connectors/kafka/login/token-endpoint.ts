import { once } from "node:events";
import * as http from "node:http";
import * as https from "node:https";
import { messageOf, Unavailable } from "../../../runtime/ports/errors.js";

export interface OAuthClient {
  readonly tokenUrl: string;
  readonly clientId: string;
  readonly clientSecret: string;
  readonly scope?: string;
  readonly audience?: string;
  /** PEM text. Without it, Node's trusted authorities apply. */
  readonly ca?: string;
}

export interface Grant {
  readonly token: string;
  readonly lifetimeMs: number;
}

interface Reply {
  readonly status: number;
  readonly body: Record<string, unknown>;
}

const TIMEOUT_MS = 10_000;
const MAX_REPLY_BYTES = 256 * 1024;
/** For a token that says nothing of its end. */
const ASSUMED_LIFETIME_MS = 60_000;
const REFUSED = [400, 401, 403];

/** The client credentials grant of RFC 6749. */
export async function requestToken(client: OAuthClient): Promise<Grant> {
  const { origin, pathname } = new URL(client.tokenUrl);
  const endpoint = `the token endpoint ${origin}${pathname}`;
  const { status, body } = await ask(client).catch((error) => {
    const cause =
      error.name === "AbortError" ? `it did not answer for ${TIMEOUT_MS / 1000} s` : messageOf(error) || error.code;
    throw new Unavailable("TokenUnavailable", `cannot get a token for Kafka from ${endpoint}: ${cause}`);
  });
  const token = body.access_token;
  if (status === 200 && typeof token === "string" && /^[!-~]+$/.test(token)) {
    return { token, lifetimeMs: lifetimeOf(token, body.expires_in) };
  }
  // Only the code is shown, as a description may repeat what was sent.
  const code = typeof body.error === "string" && /^[a-z_]{1,40}$/.test(body.error) ? `, ${body.error}` : "";
  if (!REFUSED.includes(status)) {
    throw new Unavailable("TokenUnavailable", `${endpoint} gave no access token for Kafka (HTTP ${status}${code})`);
  }
  throw new Unavailable(
    "AuthenticationFailed",
    `${endpoint} refused the client (HTTP ${status}${code}): check its id, secret, scope and audience`,
  );
}

async function ask(client: OAuthClient): Promise<Reply> {
  const { clientId, clientSecret, scope, audience } = client;
  const form = { grant_type: "client_credentials", ...(scope && { scope }), ...(audience && { audience }) };
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const basic = btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`);
  const reply = await post(client, form, { authorization: `Basic ${basic}` }, signal);
  if (!REFUSED.includes(reply.status)) return reply;
  // Some servers want the client in the form, and some do not decode the header as the RFC says.
  const second = await post(client, { ...form, client_id: clientId, client_secret: clientSecret }, {}, signal);
  return second.status === 200 || reply.body.error === "invalid_client" ? second : reply;
}

/** No redirect is followed, so the secret goes nowhere else. */
async function post(
  { tokenUrl, ca }: OAuthClient,
  form: Record<string, string>,
  login: http.OutgoingHttpHeaders,
  signal: AbortSignal,
): Promise<Reply> {
  const headers = { ...login, accept: "application/json", "content-type": "application/x-www-form-urlencoded" };
  const options = { method: "POST", headers, ca, signal, agent: false };
  const request = (tokenUrl.startsWith("https:") ? https : http).request(tokenUrl, options);
  // Once the reply has begun, reading it reports a fault.
  request.on("error", () => {}).end(String(new URLSearchParams(form)));
  const [response] = (await once(request, "response")) as [http.IncomingMessage];
  let text = "";
  for await (const chunk of response.setEncoding("utf8")) {
    text += chunk;
    if (text.length > MAX_REPLY_BYTES) throw new Error(`its answer is longer than ${MAX_REPLY_BYTES / 1024} KiB`);
  }
  return { status: response.statusCode ?? 0, body: objectIn(text) };
}

/** `expires_in` counts first, as it does not depend on two clocks agreeing. */
function lifetimeOf(token: string, expiresIn: unknown): number {
  const { exp } = objectIn(Buffer.from(token.split(".")[1] ?? "", "base64url").toString());
  return [Number(expiresIn) * 1000, Number(exp) * 1000 - Date.now()].find((ms) => ms > 0) ?? ASSUMED_LIFETIME_MS;
}

function objectIn(json: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(json));
  } catch {
    return {};
  }
}
