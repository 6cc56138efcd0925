// Every use of kafkajs is here. These are internals of 2.2.4, which is why package.json pins that version.
import { createRequire } from "node:module";
import type { Socket } from "node:net";
import type { KafkaConfig } from "../config.js";
import { presentToken, TokenRefused } from "../login/bearer.js";
import { CALL_VERSIONS, type Calls } from "../protocol/calls.js";
import type { Address, Request } from "../protocol/requests.js";
import type { ApiVersions } from "../protocol/versions.js";
import { WireReader } from "../protocol/wire.js";

/** A request with the way to read its answer. */
export interface Exchange<Response> {
  readonly request: { apiKey: number; apiVersion: number; apiName: string; encode(): Promise<unknown> };
  decode(payload: Buffer): Answer<Response> | Promise<Answer<Response>>;
}

export interface Answer<Response> {
  readonly response: Response;
  /** For this long the broker reads nothing more from the connection. */
  readonly throttleTimeMs: number;
}

interface Definition {
  protocol(options: { version: number }): (fields?: unknown) => {
    request: Exchange<unknown>["request"];
    response: { decode(payload: Buffer): Promise<unknown> };
  };
}

interface KafkaJsConnection {
  /** Zero if the session has no end. */
  sessionLifetime: { toNumber(): number };
  requestQueue: { scheduleCheckPendingRequests(): void };
  processData(chunk: Buffer): void;
  socket: Socket;
  connect(): Promise<unknown>;
  setVersions(versions: ApiVersions): void;
  setSupportAuthenticationProtocol(supported: boolean): void;
  authenticate(): Promise<void>;
  send(options: unknown): Promise<unknown>;
}

const load = createRequire(import.meta.url);
const KafkaJsConnection: new (options: unknown) => KafkaJsConnection = load("kafkajs/src/network/connection.js");
const definitions: Record<string, Definition> = load("kafkajs/src/protocol/requests/index.js").requests;
const createSocket: (options: unknown) => Socket = load("kafkajs/src/network/socketFactory.js")();

function ignore(): void {}
const silent = { debug: ignore, info: ignore, warn: ignore, error: ignore, namespace: (): unknown => silent };

function predefined<Response>(name: string, version: number, fields?: unknown): Exchange<Response> {
  const { request, response } = definitions[name].protocol({ version })(fields);
  return {
    request,
    // Its `parse` is left out: that throws at the first error code, and loses the others.
    decode: async (payload) => ({
      response: (await response.decode(payload)) as Response,
      throttleTimeMs: payload.readInt32BE(name === "ApiVersions" ? payload.length - 4 : 0),
    }),
  };
}

interface Listed {
  readonly apiVersions: readonly { apiKey: number; minVersion: number; maxVersion: number }[];
}

export function versionsExchange(): Exchange<Listed> {
  return predefined("ApiVersions", 2);
}

export function callExchange<Name extends keyof Calls>(
  name: Name,
  fields: Calls[Name]["request"],
): Exchange<Calls[Name]["response"]> {
  return predefined(name, CALL_VERSIONS[name], fields);
}

export function ownExchange<Response>({
  name,
  key,
  version,
  encoding,
  body,
  read,
}: Request<Response>): Exchange<Response> {
  return {
    // `buf` and `buffer` are all that kafkajs asks of an encoder.
    request: { apiKey: key, apiVersion: version, apiName: name, encode: async () => ({ buf: body, buffer: body }) },
    decode(payload: Buffer): Answer<Response> {
      const wire = new WireReader(payload, encoding);
      wire.skipTags(); // of the response header
      return { response: read(wire), throttleTimeMs: wire.throttleTimeMs };
    },
  };
}

const RENEW_BEFORE_MS = 10_000;

interface SaslStep {
  request: { encode(): Promise<Buffer> };
  response: { decode(bytes: Buffer): Promise<string>; parse(text: string): string };
}

/** kafkajs's own OAUTHBEARER takes the answer that refuses a token for a success. */
function saslOf({ sasl }: KafkaConfig): unknown {
  if (sasl?.mechanism !== "oauthbearer") return sasl ? { ...sasl } : null;
  const authenticationProvider = ({
    saslAuthenticate,
  }: {
    saslAuthenticate(step: SaslStep): Promise<string>;
  }): unknown => {
    // Both ways, the bytes follow their length.
    const say = (text: string): Promise<string> => {
      const bytes = Buffer.from(`\0\0\0\0${text}`);
      bytes.writeInt32BE(bytes.length - 4);
      return saslAuthenticate({
        request: { encode: async () => bytes },
        response: { decode: async (answer) => answer.toString("utf8", 4), parse: (answer) => answer },
      });
    };
    return { authenticate: () => presentToken(sasl, say) };
  };
  return { mechanism: sasl.mechanism, authenticationProvider };
}

/** One kafkajs connection: TLS, SASL with re-authentication, framing, and matching answers to requests. */
export class Channel {
  private readonly inner: KafkaJsConnection;

  /** The caller keeps the time and ends the socket: kafkajs would wait for a silent peer to close its side. */
  constructor(address: Address, config: KafkaConfig, onSocket: (socket: Socket) => void) {
    this.inner = new KafkaJsConnection({
      ...address,
      clientId: config.clientId,
      ssl: config.tls ?? null,
      sasl: saslOf(config),
      logger: silent,
      enforceRequestTimeout: false,
      requestTimeout: 0,
      connectionTimeout: 2 ** 31 - 1,
      socketFactory(options: unknown): Socket {
        const socket = createSocket(options);
        onSocket(socket);
        return socket;
      },
    });
    // After the first answer this would re-arm a 1 ms timer for ever. Nothing is ever queued here for it to find.
    this.inner.requestQueue.scheduleCheckPendingRequests = ignore;
    // With its fixed 10 s, a shorter session would be renewed before each request, which Kafka allows once a second.
    Object.defineProperty(this.inner, "reauthenticationThreshold", {
      get: () => Math.floor(Math.min(RENEW_BEFORE_MS, this.inner.sessionLifetime.toNumber() / 2)),
    });
    // Bytes that are not Kafka's framing make it throw inside the socket's event, which would end the process.
    const { inner } = this;
    const processData = inner.processData.bind(inner);
    inner.processData = (chunk: Buffer): void => {
      try {
        processData(chunk);
      } catch {
        inner.socket.destroy(new Error("what it sent is not Kafka's protocol"));
      }
    };
  }

  async connect(): Promise<void> {
    await this.inner.connect();
  }

  async logIn(versions: ApiVersions): Promise<void> {
    this.inner.setVersions(versions);
    this.inner.setSupportAuthenticationProtocol(true);
    await this.inner.authenticate();
  }

  /** The caller waits out throttle times. kafkajs goes by a field of another name, and so queues nothing. */
  async send<Response>({ request, decode }: Exchange<Response>): Promise<Answer<Response>> {
    const response = { decode, parse: (answer: unknown): unknown => answer };
    return (await this.inner.send({ request, response })) as Answer<Response>;
  }
}

export function isLoginRefusal(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  if (error instanceof TokenRefused) return true;
  if ("type" in error) return error.type === "UNSUPPORTED_SASL_MECHANISM" || error.type === "ILLEGAL_SASL_STATE";
  return error.name === "KafkaJSSASLAuthenticationError";
}

/** Even the question for its versions is too new for the broker. */
export function isTooOld(error: unknown): boolean {
  return error instanceof Error && "type" in error && error.type === "UNSUPPORTED_VERSION";
}
