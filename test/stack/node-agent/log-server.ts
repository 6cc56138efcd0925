import { once } from "node:events";
import { createReadStream, statSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { createServer, type Server } from "node:https";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { Certificates } from "../certificates.js";
import type { ManagedProcess } from "../processes.js";
import type { Pod } from "./pod.js";

type FindPod = (name: string, namespace: string) => Pod | undefined;

/** The kubelet's `/containerLogs`, which the API server calls for `kubectl logs`. */
export async function serveLogs(port: number, { ca, server: own }: Certificates, find: FindPod): Promise<Server> {
  const server = createServer({ cert: own.cert, key: own.key, ca: ca.cert, requestCert: true }, (request, response) => {
    const { pathname, searchParams } = new URL(request.url!, "https://node");
    const [, route, namespace, name, containerName] = pathname.split("/");
    const pod = route === "containerLogs" ? find(name, namespace) : undefined;
    if (!pod) return void response.writeHead(404).end("the node agent serves only the logs of its pods");
    const container = [...pod.containers, ...pod.initContainers].find(({ spec }) => spec.name === containerName);
    const previous = searchParams.get("previous") === "true" && !container?.state.waiting;
    const process = container?.processes.at(previous ? -2 : -1);
    if (!process) {
      return void response.writeHead(400).end(`container "${containerName}" in pod "${name}" is waiting to start`);
    }
    sendLog(process, searchParams, response).catch(() => response.destroy());
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return server;
}

async function sendLog(process: ManagedProcess, query: URLSearchParams, response: ServerResponse): Promise<void> {
  let sent = 0;
  const readOn = async (): Promise<Buffer> => {
    if (statSync(process.logFile).size === sent) return Buffer.alloc(0);
    const bytes = await buffer(createReadStream(process.logFile, { start: sent }));
    sent += bytes.length;
    return bytes;
  };
  let following = query.get("follow") === "true" && process.running;
  const lines = (await readOn()).toString().split(/(?<=\n)/);
  response.write(lines.slice(Math.max(0, lines.length - Number(query.get("tailLines") ?? lines.length))).join(""));
  while (following && !response.destroyed) {
    await sleep(100);
    following = process.running;
    response.write(await readOn());
  }
  response.end();
}
