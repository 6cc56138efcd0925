import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { once } from "node:events";
import * as http from "node:http";
import * as https from "node:https";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";

export interface Client {
  readonly secret: string;
  lifetimeSeconds?: number;
  /** The id of the client, if left out. */
  subject?: string;
  /** It takes the secret only from the form. */
  inForm?: boolean;
  /** Answers in the endpoint's place. */
  fault?: (response: http.ServerResponse) => void;
  /** The forms of the requests that were granted. */
  readonly granted: URLSearchParams[];
}

export interface IdentityProvider {
  readonly tokenUrl: string;
  readonly keysUrl: string;
  register(id: string, client?: Partial<Client>): Client;
  stop(): void;
}

const KEY_ID = "only";
const encoded = (part: object): string => Buffer.from(JSON.stringify(part)).toString("base64url");

/** A fake OpenID provider on loopback. It grants client credentials as signed JWTs, and publishes its key. */
export async function startIdentityProvider(tls?: { cert: string; key: string }): Promise<IdentityProvider> {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const keys = [{ ...publicKey.export({ format: "jwk" }), kid: KEY_ID, use: "sig", alg: "RS256" }];
  const clients = new Map<string, Client>();

  async function serve(request: http.IncomingMessage, response: http.ServerResponse): Promise<unknown> {
    const reply = (status: number, body: object): unknown => response.writeHead(status).end(JSON.stringify(body));
    if (request.url === "/keys") return reply(200, { keys });
    const form = new URLSearchParams(await text(request));
    const basic = request.headers.authorization?.replace("Basic ", "");
    const [id, secret] = basic
      ? atob(basic).split(":").map(decodeURIComponent)
      : [form.get("client_id"), form.get("client_secret")];
    const client = clients.get(id ?? "");
    if (client?.fault) return client.fault(response);
    if (!client || client.secret !== secret || (client.inForm && basic)) {
      return reply(401, { error: "invalid_client", error_description: `${secret} is wrong` });
    }
    if (form.get("grant_type") !== "client_credentials") return reply(400, { error: "unsupported_grant_type" });
    client.granted.push(form);
    const { lifetimeSeconds = 3600, subject: sub = id } = client;
    const iat = Math.ceil(Date.now() / 1000);
    const claims = {
      sub,
      aud: form.get("audience") ?? "kafka",
      iss: "test",
      iat,
      exp: iat + lifetimeSeconds,
      jti: randomUUID(),
    };
    const signed = `${encoded({ alg: "RS256", kid: KEY_ID })}.${encoded(claims)}`;
    const token = `${signed}.${sign("sha256", Buffer.from(signed), privateKey).toString("base64url")}`;
    return reply(200, { access_token: token, token_type: "Bearer", expires_in: lifetimeSeconds });
  }

  const server = tls ? https.createServer(tls, serve) : http.createServer(serve);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `${tls ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    tokenUrl: `${origin}/token`,
    keysUrl: `${origin}/keys`,
    register(id: string, settings?: Partial<Client>): Client {
      const client = { secret: `${id}'s secret: +%&é`, granted: [], ...settings };
      clients.set(id, client);
      return client;
    },
    stop: () => server.close().closeAllConnections(),
  };
}
