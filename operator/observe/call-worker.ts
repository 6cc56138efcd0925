import http, { type IncomingMessage } from "node:http";
import { WORKER_PORT } from "../../api/protocol/worker-protocol.js";
import { within } from "../../api/support/deadline.js";

const TIMEOUT_MS = 2000;
const MAX_ANSWER_BYTES = 4 << 20;

const agent = new http.Agent({ keepAlive: true, timeout: 2000 });

/** Gives the status and the body of the answer. */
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

export type CallWorker = typeof callWorker;
