import { within } from "../../../api/support/deadline.js";
import { parseIfJson } from "../../../api/support/lenient.js";
import { readUpTo } from "../../../api/support/streams.js";
import { Fatal, messageOf, Unavailable } from "../../runtime/ports/errors.js";
import type { Compatibility, Registry, StoredSchema, SubjectVersion } from "../../runtime/ports/registry.js";

export interface SchemaRegistryConfig {
  url: string;
  username?: string;
  password?: string;
  /** Milliseconds for one request. */
  timeout?: number;
}

type Answer = Readonly<Record<string, unknown>>;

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

  async byId(id: number, signal?: AbortSignal): Promise<StoredSchema | undefined> {
    return this.asSchema(await this.request(`/schemas/ids/${id}`, undefined, signal));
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

  async lookUp(subject: string, schema: string): Promise<number | undefined> {
    const answer = await this.request(pathOf(subject), schema);
    return answer && this.asId(answer);
  }

  async check(subject: string, schema: string): Promise<Compatibility> {
    const answer = await this.request(`/compatibility${pathOf(subject)}/versions/latest?verbose=true`, schema);
    if (!answer) return { compatible: true, reasons: [] };
    if (typeof answer.is_compatible !== "boolean") throw this.strangeAnswer();
    const reasons = Array.isArray(answer.messages) ? answer.messages.map(shorten) : [];
    return { compatible: answer.is_compatible, reasons };
  }

  async register(subject: string, schema: string): Promise<number> {
    return this.asId(await this.request(`${pathOf(subject)}/versions`, schema));
  }

  /** A GET, or a POST of `schema`. Undefined if the registry itself says that there is no such thing. */
  private async request(path: string, schema?: string, signal?: AbortSignal): Promise<Answer | undefined> {
    const { status, answer } = await this.exchange(path, schema, signal);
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
    if (schema !== undefined && (status === 409 || status === 422)) {
      throw new Fatal(`the schema registry at ${this.url} refused the schema at ${path.split("?")[0]}: ${detail}`);
    }
    throw new Unavailable("RegistryUnavailable", `the schema registry at ${this.url} failed: ${detail}`);
  }

  private async exchange(
    path: string,
    schema: string | undefined,
    signal: AbortSignal | undefined,
  ): Promise<{ status: number; answer: Answer | undefined }> {
    const { headers } = this;
    const post = {
      method: "POST",
      headers: { ...headers, "content-type": CONTENT_TYPE },
      body: JSON.stringify({ schema }),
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
