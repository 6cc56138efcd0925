import { join } from "node:path";
import { type Certificates, makeCertificates } from "./certificates.js";
import { program } from "./install.js";
import { freePort } from "./ports.js";
import { ManagedProcess, run, Server, scratchDir } from "./processes.js";

export interface RedisOptions {
  password?: string;
  /** With a password: the only user that may log in. */
  username?: string;
  tls?: boolean;
  dir?: string;
}

export interface RedisServer {
  /** Without the credentials. */
  url: string;
  port: number;
  certificates?: Certificates;
  /** Runs one command with redis-cli and returns the answer as text. */
  cli(...command: string[]): Promise<string>;
  /** For faults: kill, start, restart, pause, resume. Nothing is saved, so it comes back empty. */
  server: Server;
  stop(): Promise<void>;
}

export async function startRedis(options: RedisOptions = {}): Promise<RedisServer> {
  const { password, username, tls, dir = scratchDir("redis") } = options;
  const [redis, redisCli] = [await program("redis-server"), await program("redis-cli")];
  const port = await freePort();
  const args = ["--bind", "127.0.0.1", "--save", "", "--dir", dir];
  const cliArgs = ["-h", "127.0.0.1", "-p", String(port)];
  const certificates = tls ? await makeCertificates() : undefined;
  if (certificates) {
    const { server, ca } = certificates;
    args.push("--port", "0", "--tls-port", String(port), "--tls-auth-clients", "optional");
    args.push("--tls-cert-file", server.certFile, "--tls-key-file", server.keyFile, "--tls-ca-cert-file", ca.certFile);
    cliArgs.push("--tls", "--cacert", ca.certFile);
  } else {
    args.push("--port", String(port));
  }
  if (password && username) {
    args.push("--user", "default", "off", "--user", username, "on", `>${password}`, "~*", "&*", "+@all");
    cliArgs.push("--user", username);
  } else if (password) {
    args.push("--requirepass", password);
  }
  const env = { REDISCLI_AUTH: password };
  const cli = async (...command: string[]): Promise<string> =>
    (await run(redisCli, [...cliArgs, ...command], { env })).trimEnd();
  const server = new Server(
    () => new ManagedProcess(redis, args, { env: {}, logFile: join(dir, "redis.log") }),
    async () => (await cli("PING")) === "PONG",
  );
  await server.start();
  const url = `${tls ? "rediss" : "redis"}://127.0.0.1:${port}`;
  return { url, port, certificates, cli, server, stop: () => server.kill() };
}
