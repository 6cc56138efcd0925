import type { KeyObject } from "node:crypto";
import http, { type IncomingMessage } from "node:http";
import * as z from "zod/mini";
import { signCommand } from "../../api/command-signature.js";
import { type Command, PAUSE_LEASE_MS, WORKER_PORT, type WorkerStatus } from "../../api/worker-protocol.js";
import type { PodView } from "../decide/world.js";
import { within } from "../timing.js";

const TIMEOUT_MS = 2000;
const MAX_ANSWER_BYTES = 4 << 20;
/** One missed answer does not make a running worker unknown. */
const REPORT_VALID_MS = 12_000;
/** A hung worker is asked this seldom, so that waiting for it does not hold up its job. */
const ASK_SILENT_EVERY_MS = 4000;

const words = z.pipe(
  z.string(),
  z.transform((text) => text.slice(0, 1500)),
);
const count = z.catch(z.int().check(z.minimum(0), z.maximum(1e14)), 0);
const time = z.optional(z.catch(z.optional(z.number().check(z.minimum(-8e15), z.maximum(8e15))), undefined));

/** A worker runs its user's image, so nothing that it says is taken on trust. */
const workerStatus = z.object({
  deployment: z.number(),
  slot: z.number(),
  phase: z.enum(["starting", "standby", "refused", "running"]),
  refusal: z.optional(words),
  waitingFor: z.array(z.object({ reason: words, message: words })),
  taskCount: z.optional(z.int()),
  tasks: z.array(
    z.object({
      id: words,
      pipeline: words,
      group: words,
      lag: count,
      recordsIn: count,
      recordsOut: count,
      watermark: time,
      heldBy: z.optional(words),
      endsAt: time,
      checkpointAt: time,
      keySample: z.optional(z.array(z.string())),
    }),
  ),
  busyRatio: z.catch(z.number(), 0),
  paused: z.boolean(),
  savepoint: z.optional(
    z.object({
      id: words,
      phase: z.enum(["capturing", "captured", "completed", "failed"]),
      path: words,
      message: z.optional(words),
    }),
  ),
}) satisfies z.ZodMiniType<WorkerStatus>;

interface Link {
  report?: WorkerStatus;
  silentSince?: number;
  askedAt: number;
  sent?: { command: string; at: number };
  refusal?: string;
}

const agent = new http.Agent({ keepAlive: true, timeout: 2000 });

export function callWorker(
  host: string | undefined,
  method: string,
  path: string,
  body?: string,
  mostBytes: number = MAX_ANSWER_BYTES,
): Promise<[number, string]> {
  return within(TIMEOUT_MS, undefined, async (signal) => {
    if (!host) throw new Error("the pod has no address");
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      http.request({ host, port: WORKER_PORT, method, path, agent, signal }, resolve).on("error", reject).end(body);
    });
    let text = "";
    for await (const chunk of response.setEncoding("utf8")) {
      text += chunk;
      if (text.length > mostBytes) throw new Error("the answer is too long");
    }
    return [response.statusCode ?? 0, text];
  });
}

/** The conversation with one job's workers. Forgetting it costs one repeated command each. */
export class WorkerLinks {
  private links = new Map<string, Link>();

  constructor(
    private readonly key: KeyObject,
    private readonly jobUid: string,
  ) {}

  /** Adds to each running worker what it says of itself. */
  async observe(pods: PodView[]): Promise<PodView[]> {
    const asked = pods.filter((pod) => pod.role === "worker" && pod.started && !pod.deleting);
    this.links = new Map(asked.map(({ uid }) => [uid, this.links.get(uid) ?? { askedAt: 0 }]));
    await Promise.all(asked.map((pod) => this.ask(pod)));
    return pods.map((pod) => {
      const { report, silentSince, refusal } = this.links.get(pod.uid) ?? {};
      const silentFor = silentSince === undefined ? 0 : Math.max(1, Date.now() - silentSince);
      return { ...pod, silentFor, report: silentFor < REPORT_VALID_MS ? report : undefined, commandRefusal: refusal };
    });
  }

  /** Sends the command if it is new to the worker, or renews a pause. One that is lost is sent in the next round. */
  async command(pod: PodView, command: Command): Promise<void> {
    const link = this.links.get(pod.uid);
    if (!link || link.silentSince !== undefined) return;
    const text = JSON.stringify(command);
    const age = Date.now() - (link.sent?.at ?? 0);
    if (link.sent?.command === text && !(command.pause && age > PAUSE_LEASE_MS / 6)) return;
    const at = Math.max(Date.now(), (link.sent?.at ?? 0) + 1);
    const to = { uid: this.jobUid, deployment: pod.deployment, slot: pod.slot };
    const body = signCommand(this.key, to, command, at);
    const [code, answer] = await callWorker(pod.ip, "PUT", "/command", body).catch(() => [0, ""] as const);
    link.sent = { command: code === 200 ? text : "", at };
    link.refusal = code === 403 ? answer.slice(0, 200) : undefined;
  }

  private async ask(pod: PodView): Promise<void> {
    const link = this.links.get(pod.uid);
    const began = Date.now();
    if (!link) return;
    const longSilent = link.silentSince !== undefined && began - link.silentSince > REPORT_VALID_MS;
    if (longSilent && began - link.askedAt < ASK_SILENT_EVERY_MS) return;
    link.askedAt = began;
    try {
      const [, answer] = await callWorker(pod.ip, "GET", "/status");
      const report = workerStatus.parse(JSON.parse(answer));
      if (report.deployment !== pod.deployment || report.slot !== pod.slot)
        throw new Error("another pod has its address");
      link.report = report;
      link.silentSince = undefined;
    } catch {
      link.silentSince ??= began;
    }
  }
}
