import type { KeyObject } from "node:crypto";
import { signCommand } from "../../api/protocol/command-signature.js";
import { type Command, PAUSE_LEASE_MS, type WorkerStatus } from "../../api/protocol/worker-protocol.js";
import type { PodView } from "../decide/observed-state.js";
import { atMost } from "../timing.js";
import type { CallWorker } from "./call-worker.js";
import { workerStatus } from "./worker-status.js";

/** One missed answer does not make a running worker unknown. */
const REPORT_VALID_MS = 12_000;
/** A hung worker is asked this seldom, so that waiting for it does not hold up its job. */
const ASK_SILENT_EVERY_MS = 4000;
/** Where a standby may have to take over, a round goes on without an answer that takes longer. */
const PATIENCE_WITH_STANDBYS_MS = 150;

interface Link {
  report?: WorkerStatus;
  silentSince?: number;
  portClosed?: boolean;
  askedAt: number;
  asking?: Promise<void>;
  sent?: { command: string; at: number };
  refusal?: string;
}

/** The conversation with one job's workers. Forgetting it costs one repeated command each. */
export class WorkerLinks {
  private links = new Map<string, Link>();

  constructor(
    private readonly key: KeyObject,
    private readonly jobUid: string,
    private readonly callWorker: CallWorker,
  ) {}

  /** Adds to each running worker what it says of itself. */
  async observe(pods: PodView[]): Promise<PodView[]> {
    const asked = pods.filter((pod) => pod.role !== "errand" && pod.started && !pod.deleting);
    this.links = new Map(asked.map(({ uid }) => [uid, this.links.get(uid) ?? { askedAt: 0 }]));
    const answers = Promise.all(asked.map((pod) => this.askOnce(pod)));
    await (asked.some(({ role }) => role === "standby") ? atMost(PATIENCE_WITH_STANDBYS_MS, answers) : answers);
    return pods.map((pod) => {
      const { report, silentSince, portClosed, refusal } = this.links.get(pod.uid) ?? {};
      const silentFor = silentSince === undefined ? 0 : Math.max(1, Date.now() - silentSince);
      return {
        ...pod,
        silentFor,
        portClosed,
        report: silentFor < REPORT_VALID_MS ? report : undefined,
        commandRefusal: refusal,
      };
    });
  }

  /** Sends the command if it is new to the worker, or renews its lease. One that is lost is sent in the next round. */
  async command(pod: PodView, command: Command): Promise<void> {
    const link = this.links.get(pod.uid);
    if (!link || link.silentSince !== undefined) return;
    const text = JSON.stringify(command);
    const age = Date.now() - (link.sent?.at ?? 0);
    const isToRenew = (command.pause || command.pin) && age > PAUSE_LEASE_MS / 6;
    if (link.sent?.command === text && !isToRenew) return;
    const at = Math.max(Date.now(), (link.sent?.at ?? 0) + 1);
    const to = { uid: this.jobUid, deployment: pod.deployment, slot: pod.slot };
    const body = signCommand(this.key, to, command, at);
    const [code, answer] = await this.callWorker(pod.ip, "PUT", "/command", body).catch(() => [0, ""] as const);
    link.sent = { command: code === 200 ? text : "", at };
    link.refusal = code === 403 ? answer.slice(0, 200) : undefined;
  }

  private askOnce(pod: PodView): Promise<void> | undefined {
    const link = this.links.get(pod.uid);
    if (!link) return undefined;
    link.asking ??= this.ask(pod, link).finally(() => {
      link.asking = undefined;
    });
    return link.asking;
  }

  private async ask(pod: PodView, link: Link): Promise<void> {
    const began = Date.now();
    const longSilent = link.silentSince !== undefined && began - link.silentSince > REPORT_VALID_MS;
    if (longSilent && began - link.askedAt < ASK_SILENT_EVERY_MS) return;
    link.askedAt = began;
    try {
      const [, answer] = await this.callWorker(pod.ip, "GET", "/status");
      const report = workerStatus.parse(JSON.parse(answer));
      if (report.deployment !== pod.deployment || report.slot !== pod.slot)
        throw new Error("another pod has its address");
      link.report = report;
      link.silentSince = undefined;
      link.portClosed = undefined;
    } catch (error) {
      link.portClosed = (error as NodeJS.ErrnoException).code === "ECONNREFUSED";
      link.silentSince ??= began;
    }
  }
}
