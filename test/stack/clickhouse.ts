import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { installOnce } from "./install.js";
import { ROOT } from "./paths.js";
import { freePort } from "./ports.js";
import { ManagedProcess, run, Server, scratchDir } from "./processes.js";

const CHDB_VERSION = "3.4.0";

export interface ClickHouseOptions {
  username?: string;
  password?: string;
  dir?: string;
}

export interface ClickHouseServer {
  /** Without the credentials. */
  url: string;
  /** Runs one statement and returns its rows. Decimals and 64-bit integers are text. */
  query<Row = Record<string, unknown>>(sql: string): Promise<Row[]>;
  /** For faults: kill, start, restart, pause, resume. Its tables outlive a kill. */
  server: Server;
  stop(): Promise<void>;
}

/** ClickHouse's own embedded engine, chDB, behind a stand-in for the server's HTTP interface. */
export async function startClickHouse(options: ClickHouseOptions = {}): Promise<ClickHouseServer> {
  const { username = "default", password = "", dir = scratchDir("clickhouse") } = options;
  const home = await chdbHome();
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const login = `${username}:${password}`;
  const query = async <Row>(sql: string): Promise<Row[]> => {
    const settings = "output_format_json_quote_64bit_integers=1&output_format_json_quote_decimals=1";
    const response = await fetch(`${url}/?default_format=JSONEachRow&${settings}`, {
      method: "POST",
      headers: { authorization: `Basic ${Buffer.from(login).toString("base64")}` },
      body: sql,
    });
    const text = await response.text();
    if (!response.ok) throw new Error(text);
    return text.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));
  };
  const args = ["--import", "tsx", join(ROOT, "test/stack/clickhouse-front.ts"), home, join(dir, "data"), String(port)];
  const logFile = join(dir, "clickhouse.log");
  const server = new Server(
    () => new ManagedProcess(process.execPath, args, { cwd: ROOT, env: { LOGIN: login }, logFile }),
    () => query("SELECT 1"),
  );
  await server.start();
  return { url, query, server, stop: () => server.kill() };
}

export function chdbHome(): Promise<string> {
  return installOnce(`chdb-${CHDB_VERSION}`, async (folder) => {
    mkdirSync(folder);
    writeFileSync(join(folder, "package.json"), "{}");
    await run("npm", ["install", "--prefix", folder, "--ignore-scripts", `chdb@${CHDB_VERSION}`], {
      cwd: folder,
      timeoutMs: 15 * 60_000,
    });
  });
}
