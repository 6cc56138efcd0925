import { setMaxListeners } from "node:events";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createSecureContext } from "node:tls";
import { Fatal, messageOf, Unavailable } from "../../../runtime/ports/errors.js";
import type { KafkaConfig } from "../config.js";
import { TokenRefused } from "../login/bearer.js";
import type { Calls } from "../protocol/calls.js";
import { ConnectionLost } from "../protocol/error-codes.js";
import type { Address, Negotiable, Request } from "../protocol/requests.js";
import { type ApiVersions, checkVersions, unsupported } from "../protocol/versions.js";
import {
  Channel,
  callExchange,
  type Exchange,
  isLoginRefusal,
  isTooOld,
  ownExchange,
  versionsExchange,
} from "./kafkajs.js";

const CONNECT_TIMEOUT_MS = 5_000;
/** How long a broker may send nothing while it owes an answer. A large answer on a slow link may take longer. */
const SILENCE_TIMEOUT_MS = 10_000;
/** What brokers are told to spend on a request at most, so that they answer before they count as silent. */
export const BROKER_TIMEOUT_MS = 8_000;

const SOCKET_FAULTS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "the connection was refused",
  ECONNRESET: "it closed the connection",
  EPIPE: "it closed the connection",
  ENOTFOUND: "the host name is not known",
  EAI_AGAIN: "the host name could not be looked up",
  EHOSTUNREACH: "there is no route to it",
  ENETUNREACH: "there is no route to it",
  ETIMEDOUT: "it does not answer",
};

export function nameOf({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

export interface ConnectionListener {
  /** It ended while an answer was owed. */
  unanswered(): void;
  throttled(apiName: string, ms: number): void;
}

/** A connection to one broker. Its first fault ends it, and fails all that waits on it. */
export class Connection {
  private readonly channel: Channel;
  private readonly opened: Promise<ApiVersions>;
  private readonly waiting = new Set<(error: Error) => void>();
  private readonly closing = new AbortController();
  private throttledUntil = Number.NEGATIVE_INFINITY;
  private socket: Socket | undefined;
  private watchdog: NodeJS.Timeout;
  private failure: Error | undefined;
  private awaitsToken = false;
  private stage: "opening" | "greeted" | "in use" = "opening";

  constructor(
    private readonly address: Address,
    private readonly config: KafkaConfig,
    private readonly listener: ConnectionListener,
  ) {
    setMaxListeners(0, this.closing.signal);
    this.channel = new Channel(address, this.excusingTokens(config), (socket) => this.watch(socket));
    this.watchdog = this.startWatchdog(CONNECT_TIMEOUT_MS);
    this.opened = this.guard(this.open());
    this.opened.catch(() => {}); // reported to each request instead
  }

  get usable(): boolean {
    return this.failure === undefined;
  }

  /** For how many more milliseconds the broker wants no request on it. */
  get throttledFor(): number {
    return this.usable ? Math.max(0, this.throttledUntil - performance.now()) : 0;
  }

  /** Also returns when the connection ends. */
  async waitOutThrottle(): Promise<void> {
    const { signal } = this.closing;
    while (this.throttledFor > 0) await sleep(Math.ceil(this.throttledFor), undefined, { signal }).catch(() => {});
  }

  send<Response>(request: Request<Response> | Negotiable<Response>): Promise<Response> {
    return this.exchange((versions) =>
      ownExchange("upTo" in request ? request.upTo(versions[request.key]?.maxVersion ?? 0) : request),
    );
  }

  call<Name extends keyof Calls>(name: Name, fields: Calls[Name]["request"]): Promise<Calls[Name]["response"]> {
    return this.exchange(() => callExchange(name, fields));
  }

  close(reason: Error): void {
    if (this.failure) return;
    this.failure = reason;
    this.closing.abort();
    clearTimeout(this.watchdog);
    // With an error, so that kafkajs drops its own timer and requests.
    this.socket?.destroy(reason);
    if (this.waiting.size > 0) this.listener.unanswered();
    for (const reject of this.waiting) reject(reason);
    this.waiting.clear();
  }

  private async open(): Promise<ApiVersions> {
    checkTlsSettings(this.config.tls);
    await this.channel.connect();
    const { apiVersions } = await this.ask(versionsExchange());
    const versions = Object.fromEntries(apiVersions.map((api) => [api.apiKey, api]));
    checkVersions(nameOf(this.address), versions);
    await this.waitOutThrottle();
    await this.channel.logIn(versions);
    this.stage = "greeted";
    clearTimeout(this.watchdog);
    if (this.usable) this.watchdog = this.startWatchdog(SILENCE_TIMEOUT_MS);
    return versions;
  }

  private async exchange<Response>(make: (versions: ApiVersions) => Exchange<Response>): Promise<Response> {
    const versions = await this.opened;
    if (this.throttledFor > 0) await this.waitOutThrottle();
    if (this.failure) throw this.failure;
    const exchange = make(versions);
    const { apiKey, apiName, apiVersion } = exchange.request;
    checkVersions(nameOf(this.address), versions, [{ apiKey, apiName, versions: [apiVersion] }]);
    if (this.waiting.size === 0) this.watchdog.refresh();
    const response = await this.guard(this.ask(exchange));
    this.stage = "in use";
    return response;
  }

  private async ask<Response>(exchange: Exchange<Response>): Promise<Response> {
    const { response, throttleTimeMs } = await this.channel.send(exchange);
    if (throttleTimeMs > 0) {
      this.throttledUntil = performance.now() + throttleTimeMs;
      this.listener.throttled(exchange.request.apiName, throttleTimeMs);
    }
    return response;
  }

  private guard<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.waiting.add(reject);
      work.then(
        (value) => {
          this.waiting.delete(reject);
          resolve(value);
        },
        (error) => this.close(this.explain(error)),
      );
    });
  }

  /** The wait for a token is not the broker's silence, and has a limit of its own. */
  private excusingTokens(config: KafkaConfig): KafkaConfig {
    if (config.sasl?.mechanism !== "oauthbearer") return config;
    const { tokens } = config.sasl;
    const get = (): Promise<string> => {
      this.awaitsToken = true;
      return tokens.get().finally(() => {
        this.awaitsToken = false;
        if (this.usable) this.watchdog.refresh();
      });
    };
    const excusing = { get, refused: (token: string) => tokens.refused(token), advice: tokens.advice };
    return { ...config, sasl: { ...config.sasl, tokens: excusing } };
  }

  private watch(socket: Socket): void {
    this.socket = socket;
    socket.setNoDelay(true);
    socket.on("data", () => this.stage !== "opening" && this.usable && this.watchdog.refresh());
    socket.on("error", (error) => this.close(this.explainSocket(error)));
    // A refused login is answered and then hung up on. The answer says more, so it gets its turn first.
    socket.on("end", () => setImmediate(() => this.close(this.hungUp())));
    socket.on("close", () => setImmediate(() => this.close(this.hungUp())));
  }

  private startWatchdog(ms: number): NodeJS.Timeout {
    return setTimeout(() => {
      // After a pause of this process the answer may be waiting unread, so look at the socket once more.
      const received = this.socket?.bytesRead;
      setImmediate(() => {
        if (this.waiting.size === 0 || !this.usable) return;
        // A request that was on its way when the throttle began is read only after it.
        const excused = this.awaitsToken || performance.now() < this.throttledUntil + ms;
        if (excused || this.socket?.bytesRead !== received) this.watchdog.refresh();
        else this.close(this.lost(`it did not answer for ${ms / 1000} s`));
      });
    }, ms);
  }

  private explain(error: unknown): Error {
    if (error instanceof Unavailable || error instanceof Fatal) return error;
    if (this.stage === "opening" && isTooOld(error)) return unsupported(nameOf(this.address), "ApiVersions version 2");
    const { sasl } = this.config;
    if (this.socket?.readableEnded && /closed connection|not connected/i.test(messageOf(error))) return this.hungUp();
    if (!sasl || !isLoginRefusal(error)) return this.lost(messageOf(error));
    // A session cannot be renewed under another identity, as a cloud's role may get. A new connection tells which it was.
    if (this.stage !== "opening") return this.lost("it did not renew the session");
    const wrong = error instanceof TokenRefused ? error.message : "check the user name and password";
    const cause = /mechanism is not supported|support the requested|current SASL state/i.test(messageOf(error))
      ? "the listener does not offer that mechanism"
      : wrong;
    return new Unavailable(
      "AuthenticationFailed",
      `Kafka at ${nameOf(this.address)} refused the SASL ${sasl.mechanism.toUpperCase()} login: ${cause}`,
    );
  }

  private explainSocket(error: NodeJS.ErrnoException & { reason?: string }): Error {
    const { code = "" } = error;
    if (code === "ECONNRESET" || code === "EPIPE") return this.hungUp();
    if (!this.config.tls || error.syscall || code in SOCKET_FAULTS || this.stage === "in use") {
      return this.lost(SOCKET_FAULTS[code] ?? error.message);
    }
    return new Unavailable(
      "TlsFailed",
      `TLS with Kafka at ${nameOf(this.address)} failed: ${error.reason ?? error.message}. ` +
        "Check the CA, the client certificate, and that the listener uses TLS",
    );
  }

  private hungUp(): Error {
    // Hanging up is all that a broker says to a client that skips TLS or SASL.
    const hint = this.stage === "in use" ? "" : ". If it is running, check that the TLS and SASL settings fit its port";
    return this.lost(`it closed the connection${hint}`);
  }

  private lost(cause: string): Error {
    return new ConnectionLost(`cannot reach Kafka at ${nameOf(this.address)}: ${cause}`);
  }
}

function checkTlsSettings(tls: KafkaConfig["tls"]): void {
  if (!tls) return;
  try {
    if (tls.ca !== undefined && !tls.ca.includes("CERTIFICATE-----")) throw new Error("the CA holds no certificate");
    if (!tls.cert !== !tls.key) throw new Error("a client certificate and its key go together");
    if (tls.cert) createSecureContext(tls);
  } catch (error) {
    throw new Unavailable("TlsFailed", `the TLS settings for Kafka are not usable PEM: ${messageOf(error)}`);
  }
}
