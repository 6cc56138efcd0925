import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../runtime/ports/errors.js";
import type { KafkaConfig, TokenSource } from "../config.js";
import { type OAuthClient, requestToken } from "./token-endpoint.js";

/** More than the time before its end at which a session is renewed, so that a renewal gets a new token. */
const REPLACE_BEFORE_MS = 15_000;
/** How long a login waits for a new token while the old one will still do. */
const PATIENCE_MS = 2_000;
/** Every connection asks, and endpoints limit or bill their requests. */
const AFTER_FAILURE_MS = 1_000;
const AFTER_REFUSAL_MS = 30_000;

/** Its times are by the wall clock, which goes on while a machine sleeps. */
interface Held {
  readonly token: string;
  readonly askedAt: number;
  readonly expiresAt: number;
  replaceAt: number;
}

/** One token for all of a client's connections, which is replaced before it expires. */
export class OAuthTokens implements TokenSource {
  readonly advice = "Check the issuer, audience and scope that the listener expects";
  private held: Held | undefined;
  private request: Promise<string> | undefined;
  private retryAt = Number.POSITIVE_INFINITY;

  constructor(
    private readonly client: OAuthClient,
    private readonly log?: KafkaConfig["log"],
  ) {}

  async get(): Promise<string> {
    const { held } = this;
    if (held && Date.now() < held.replaceAt) return held.token;
    if (!this.request || performance.now() >= this.retryAt) this.request = this.replace();
    const { request } = this;
    if (!held || Date.now() >= held.expiresAt) return request;
    const fresh = await Promise.race([request.catch(() => {}), sleep(PATIENCE_MS, undefined, { ref: false })]);
    return fresh ?? (Date.now() < held.expiresAt ? held.token : request);
  }

  /** It may have been revoked, or its key withdrawn. */
  refused(token: string): void {
    const { held } = this;
    if (held?.token === token) held.replaceAt = Math.min(held.replaceAt, held.askedAt + AFTER_REFUSAL_MS);
  }

  private async replace(): Promise<string> {
    const askedAt = Date.now();
    this.retryAt = Number.POSITIVE_INFINITY;
    try {
      const { token, lifetimeMs } = await requestToken(this.client);
      const expiresAt = askedAt + lifetimeMs;
      const early = Math.max(lifetimeMs / 5, Math.min(REPLACE_BEFORE_MS, lifetimeMs * 0.75));
      this.held = { token, askedAt, expiresAt, replaceAt: expiresAt - early };
      this.request = undefined;
      return token;
    } catch (error) {
      this.retryAt = performance.now() + AFTER_FAILURE_MS;
      if (this.held && Date.now() < this.held.expiresAt)
        this.log?.("warn", `${messageOf(error)}. The last token is still valid`);
      throw error;
    }
  }
}
