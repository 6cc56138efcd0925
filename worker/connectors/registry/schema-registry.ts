import { within } from "../../../api/support/deadline.js";
import { parseIfJson } from "../../../api/support/lenient.js";
import { readUpTo } from "../../../api/support/streams.js";
import { Fatal, messageOf, Unavailable } from "../../runtime/ports/errors.js";
import type {
  Compatibility,
  NewSchema,
  Registry,
  SchemaId,
  StoredSchema,
  SubjectVersion,
} from "../../runtime/ports/registry.js";

export interface SchemaRegistryConfig {
  url: string;
  username?: string;
  password?: string;
  /** Milliseconds for one request. */
  timeout?: number;
}

type Answer = Readonly<Record<string, unknown>>;

interface Reply {
  readonly status: number;
  readonly answer: Answer | undefined;
}

const CONTENT_TYPE = "application/vnd.schemaregistry.v1+json";
const MAX_ANSWER_BYTES = 16 << 20;
const MAX_MESSAGE_LENGTH = 1000;

/** A client of Confluent's REST API. Calls throw `Unavailable`, or `Fatal` if a schema is refused. */
export class SchemaRegistry implements Registry {
  /** For messages. It holds no credentials. */
  readonly url: string;

  private readonly headers: Record<string, string> = { accept: `${CONTENT_TYPE}, application/json` };
  private readonly timeout: number;

  constructor(config: SchemaRegistryConfig) {
    if (!URL.canParse(config.url)) throw new Fatal("the schema registry's url is not a URL");
    const url = new URL(config.url);
    this.url = `${url.origin}${url.pathname.replace(/\/+$/, "")}`;
    this.timeout = config.timeout ?? 10_000;
    const { username = decodeURIComponent(url.username), password = decodeURIComponent(url.password) } = config;
    if (username || password) {
      this.headers.authorization = `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
    }
  }

  async byId(id: SchemaId, signal?: AbortSignal, subject?: string): Promise<StoredSchema | undefined> {
    const path = typeof id === "number" ? `/schemas/ids/${id}` : `/schemas/guids/${id}`;
    if (typeof id === "number" && subject !== undefined) {
      const reply = await this.exchange(`${path}?subject=${encodeURIComponent(subject)}`, undefined, signal);
      // A topic's schemas may be under other subjects, which is all that the job has rights to.
      if (reply.status !== 404 && reply.status !== 403) return this.asSchema(this.answerIn(reply, path));
    }
    const reply = await this.exchange(path, undefined, signal);
    if (typeof id === "number" || reply.status !== 404) return this.asSchema(this.answerIn(reply, path));
    // A registry from before GUIDs gives a bare 404, as a wrong URL does. This throws only for the wrong URL.
    await this.request("/schemas/ids/0", undefined, signal);
    return undefined;
  }

  async version(
    subject: string,
    version: number | "latest",
    signal?: AbortSignal,
  ): Promise<SubjectVersion | undefined> {
    // Records may still refer to a version that was soft-deleted.
    const which = version === "latest" ? version : `${Number(version)}?deleted=true`;
    const answer = await this.request(`${pathOf(subject)}/versions/${which}`, undefined, signal);
    return answer && { ...(this.asSchema(answer) as StoredSchema), id: this.asId(answer) };
  }

  async versions(subject: string): Promise<number[]> {
    const answer: unknown = (await this.request(`${pathOf(subject)}/versions`)) ?? [];
    if (!Array.isArray(answer) || !answer.every(Number.isInteger)) throw this.strangeAnswer();
    return answer.toSorted((a, b) => a - b);
  }

  async lookUp(subject: string, schema: NewSchema): Promise<number | undefined> {
    const answer = await this.request(pathOf(subject), schema);
    return answer && this.asId(answer);
  }

  async check(subject: string, schema: NewSchema): Promise<Compatibility> {
    const path = `/compatibility${pathOf(subject)}/versions`;
    const reply = await this.exchange(`${path}?verbose=true`, schema, undefined);
    if (reply.status !== 404 && reply.status !== 405) return this.asCompatibility(this.answerIn(reply, path, true));
    // Older registries check only against one version at a time.
    const versions = (await this.isTransitive(subject)) ? (await this.versions(subject)).reverse() : ["latest"];
    for (const version of versions) {
      const result = this.asCompatibility(await this.request(`${path}/${version}?verbose=true`, schema));
      if (!result.compatible) return result;
    }
    return { compatible: true, reasons: [] };
  }

  async register(subject: string, schema: NewSchema): Promise<number> {
    return this.asId(await this.request(`${pathOf(subject)}/versions`, schema));
  }

  /** False if the job may not see the level. Registering then makes the full check. */
  private async isTransitive(subject: string): Promise<boolean> {
    for (const path of [`/config/${encodeURIComponent(subject)}`, "/config"]) {
      const reply = await this.exchange(path, undefined, undefined);
      if (reply.status === 403) return false;
      const level = reply.status === 404 ? undefined : this.answerIn(reply, path)?.compatibilityLevel;
      if (typeof level === "string") return level.endsWith("_TRANSITIVE");
    }
    return false;
  }

  private asCompatibility(answer: Answer | undefined): Compatibility {
    if (!answer) return { compatible: true, reasons: [] };
    if (typeof answer.is_compatible !== "boolean") throw this.strangeAnswer();
    const reasons = Array.isArray(answer.messages) ? answer.messages.map(shorten) : [];
    return { compatible: answer.is_compatible, reasons };
  }

  /** A GET, or a POST of `schema`. Undefined if the registry itself says that there is no such thing. */
  private async request(path: string, schema?: NewSchema, signal?: AbortSignal): Promise<Answer | undefined> {
    return this.answerIn(await this.exchange(path, schema, signal), path, schema !== undefined);
  }

  private answerIn({ status, answer }: Reply, path: string, wasPost = false): Answer | undefined {
    if (status >= 200 && status < 300 && answer) return answer;
    // 404xx are the API's own codes. A bare 404 is a wrong URL or a proxy, and must not condemn records.
    if (status === 404 && Math.floor(Number(answer?.error_code) / 100) === 404) return undefined;
    if (status === 401 || status === 403) {
      const what = status === 401 ? "refused the login" : `does not permit ${path.split("?")[0]}`;
      throw new Unavailable(
        "RegistryAccessDenied",
        `the schema registry at ${this.url} ${what}. Check the Secret in schemaRegistry.secretName, and its rights`,
      );
    }
    if (status < 300 || status === 404) throw this.strangeAnswer();
    const detail = typeof answer?.message === "string" ? shorten(answer.message) : `HTTP ${status}`;
    if (wasPost && (status === 409 || status === 422)) {
      throw new Fatal(`the schema registry at ${this.url} refused the schema at ${path.split("?")[0]}: ${detail}`);
    }
    throw new Unavailable("RegistryUnavailable", `the schema registry at ${this.url} failed: ${detail}`);
  }

  private async exchange(path: string, schema: NewSchema | undefined, signal: AbortSignal | undefined): Promise<Reply> {
    const { headers } = this;
    const post = {
      method: "POST",
      headers: { ...headers, "content-type": CONTENT_TYPE },
      body: JSON.stringify(schema),
    };
    const request = schema === undefined ? { headers } : post;
    try {
      return await within(this.timeout, signal, async (deadline) => {
        const response = await fetch(`${this.url}${path}`, { ...request, signal: deadline });
        return { status: response.status, answer: await answerOf(response) };
      });
    } catch (error) {
      const cause = (error as Error).cause as NodeJS.ErrnoException | undefined;
      const reason = cause?.message || cause?.code || messageOf(error);
      throw new Unavailable("RegistryUnreachable", `cannot reach the schema registry at ${this.url}: ${reason}`);
    }
  }

  private asSchema(answer: Answer | undefined): StoredSchema | undefined {
    if (answer && typeof answer.schema !== "string") throw this.strangeAnswer();
    return answer as StoredSchema | undefined;
  }

  private asId(answer: Answer | undefined): number {
    if (!Number.isInteger(answer?.id)) throw this.strangeAnswer();
    return Number(answer?.id);
  }

  private strangeAnswer(): Unavailable {
    return new Unavailable(
      "RegistryUnavailable",
      `${this.url} does not answer as a schema registry does. Check schemaRegistry.url`,
    );
  }
}

async function answerOf(response: Response): Promise<Answer | undefined> {
  const body = await readUpTo(response.body ?? [], MAX_ANSWER_BYTES);
  if (body.length > MAX_ANSWER_BYTES) throw new Error(`its answer is over ${MAX_ANSWER_BYTES} bytes`);
  const answer = parseIfJson(body.toString());
  return typeof answer === "object" && answer !== null ? (answer as Answer) : undefined;
}

function pathOf(subject: string): string {
  return `/subjects/${encodeURIComponent(subject)}`;
}

function shorten(message: unknown): string {
  return String(message).slice(0, MAX_MESSAGE_LENGTH);
}
