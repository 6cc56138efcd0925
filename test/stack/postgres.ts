import { chmodSync, chownSync, copyFileSync, cpSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import pg from "pg";
import { type Certificates, makeCertificates } from "./certificates.js";
import { program } from "./install.js";
import { freePort } from "./ports.js";
import { ManagedProcess, run, Server, scratchDir } from "./processes.js";
import { waitFor } from "./wait.js";

const NOBODY = 65534;

export interface PostgresOptions {
  /** Of the user `postgres`. Without it, no user needs one. */
  password?: string;
  /** It then takes no connection without TLS. */
  tls?: boolean;
}

export interface PostgresServer {
  /** Without the credentials. */
  url: string;
  certificates?: Certificates;
  /** Runs statements as `postgres`, and returns the last one's rows. Numerics and 64-bit integers are text. */
  query<Row = Record<string, unknown>>(sql: string): Promise<Row[]>;
  /** For faults: kill, start, restart. Its tables outlive a kill. A pause hangs only new connections. */
  server: Server;
  stop(): Promise<void>;
}

class Postmaster extends Server {
  /** After a kill, it refuses to start until the processes of its sessions have noticed and ended. */
  override async start(): Promise<void> {
    await waitFor("PostgreSQL", () => super.start().then(() => true), { timeoutMs: 30_000 });
  }
}

export async function startPostgres({ password, tls }: PostgresOptions = {}): Promise<PostgresServer> {
  const dir = scratchDir("postgres");
  const data = join(dir, "data");
  // PostgreSQL refuses to run as root.
  const uid = process.getuid?.() === 0 ? NOBODY : undefined;
  const give = (path: string): void => {
    if (uid) chownSync(path, uid, uid);
  };
  give(dir);
  const as = { uid, cwd: dir, env: {} };
  const bin = await run(await program("postgres"), ["--version"], as).then(
    async () => dirname(await program("postgres")),
    async () => {
      // The checkout is closed to that user.
      cpSync(join(await program("postgres"), "../.."), join(dir, "programs"), {
        recursive: true,
        verbatimSymlinks: true,
      });
      return join(dir, "programs/bin");
    },
  );
  writeFileSync(join(dir, "password"), password ?? "unused");
  const init = ["-D", data, "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync", "--pwfile", "password"];
  await run(join(bin, "initdb"), [...init, "-A", "trust"], as);
  const method = password ? "scram-sha-256" : "trust";
  writeFileSync(join(data, "pg_hba.conf"), `${tls ? "hostssl" : "host"} all all 127.0.0.1/32 ${method}\n`);
  const certificates = tls ? await makeCertificates() : undefined;
  if (certificates) {
    writeFileSync(join(data, "server.key"), certificates.server.key);
    chmodSync(join(data, "server.key"), 0o600);
    give(join(data, "server.key"));
    copyFileSync(certificates.server.certFile, join(data, "server.crt"));
  }
  const port = await freePort();
  const settings = [
    ...[`port=${port}`, "listen_addresses=127.0.0.1", "unix_socket_directories=", `ssl=${tls ? "on" : "off"}`],
    // A kill then leaves nothing in /dev/shm, and loses nothing that the kernel has.
    ...["dynamic_shared_memory_type=mmap", "shared_buffers=16MB", "fsync=off", "timezone=Asia/Tokyo"],
  ];
  const query = async <Row>(sql: string): Promise<Row[]> => {
    const ssl = certificates ? { ca: certificates.ca.cert } : false;
    const client = new pg.Client({ host: "127.0.0.1", port, user: "postgres", database: "postgres", password, ssl });
    client.on("error", () => {});
    await client.connect();
    const results = await client.query(sql).finally(() => client.end());
    return [results].flat().at(-1)?.rows as Row[];
  };
  const args = ["-D", data, ...settings.flatMap((setting) => ["-c", setting])];
  const server = new Postmaster(
    () => new ManagedProcess(join(bin, "postgres"), args, { ...as, logFile: join(dir, "postgres.log") }),
    () => query("SELECT 1"),
  );
  await server.start();
  return { url: `postgres://127.0.0.1:${port}/postgres`, certificates, query, server, stop: () => server.kill() };
}
