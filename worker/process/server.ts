import { once } from "node:events";
import { createServer, type IncomingMessage, type Server } from "node:http";
import { CommandRefused, type CommandVerifier } from "../../api/protocol/command-signature.js";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { readUpTo } from "../../api/support/streams.js";
import type { Worker } from "../runtime/cluster/worker.js";
import { messageOf } from "../runtime/ports/errors.js";
import type { PrometheusReporter } from "./prometheus-reporter.js";
import { isReady } from "./readiness.js";
import type { Reporter } from "./reports.js";

const MAX_COMMAND_BYTES = 64 * 1024;

interface Answer {
  readonly status?: number;
  readonly contentType?: string;
  readonly body: string;
}

/** The pod's `metrics` port: probes, metrics and status for anyone, commands and records for the operator alone. */
export async function serve(
  address: string,
  worker: Worker,
  metrics: PrometheusReporter,
  verifier: CommandVerifier,
  report: Reporter,
): Promise<Server> {
  const json = (value: object): Answer => ({ contentType: "application/json", body: JSON.stringify(value) });
  const status = (): Answer => json(worker.status());
  const answer = async (request: IncomingMessage): Promise<Answer> => {
    switch (`${request.method} ${request.url?.split("?")[0]}`) {
      case "GET /healthz":
        return { body: "ok\n" };
      case "GET /readyz":
        return isReady(worker) ? { body: "ok\n" } : { status: 503, body: "not running\n" };
      case "GET /metrics":
        return metrics.scrape();
      case "GET /status":
        return status();
      case "PUT /command":
        worker.command(verifier.verify(await readBody(request)));
        return status();
      case "POST /watch":
        return json(report(verifier.verifyQuestion(await readBody(request))));
      default:
        return { status: 404, body: "not found\n" };
    }
  };
  const server = createServer(async (request, response) => {
    const {
      status = 200,
      contentType = "text/plain",
      body,
    } = await answer(request).catch(
      (error): Answer => ({ status: error instanceof CommandRefused ? 403 : 500, body: `${messageOf(error)}\n` }),
    );
    response.writeHead(status, { "content-type": contentType }).end(body);
  });
  await once(server.listen(WORKER_PORT, address), "listening");
  return server;
}

async function readBody(request: IncomingMessage): Promise<string> {
  const body = await readUpTo(request, MAX_COMMAND_BYTES);
  if (body.length > MAX_COMMAND_BYTES) throw new CommandRefused("the command is too large");
  return body.toString();
}
