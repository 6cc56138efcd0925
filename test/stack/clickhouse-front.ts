// A stand-in for the HTTP interface of a ClickHouse server, in front of chDB, which is the real engine.
// It knows what the ClickHouse client sends: a query, its parameters and settings, and data to insert.
import { createServer, type IncomingMessage } from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";
import { text } from "node:stream/consumers";

interface Session {
  query(sql: string, format: string): string;
}

const [home, dataDir, port] = process.argv.slice(2);
const { Session } = createRequire(join(home, "package.json"))("chdb");
const session: Session = new Session(dataDir);
const login = `Basic ${Buffer.from(process.env.LOGIN ?? "default:").toString("base64")}`;
/** These belong to the HTTP interface, and are no settings of the engine. */
const OF_HTTP = ["query", "query_id", "default_format", "wait_end_of_query", "send_progress_in_http_headers"];

async function answer(request: IncomingMessage): Promise<string> {
  const { searchParams } = new URL(request.url ?? "/", "http://127.0.0.1");
  const body = await text(request);
  if ((request.headers.authorization ?? `Basic ${btoa("default:")}`) !== login) {
    throw new Error("Code: 516. DB::Exception: Authentication failed. (AUTHENTICATION_FAILED)");
  }
  const settings = [...searchParams].filter(([name]) => !OF_HTTP.includes(name));
  const run = (sql: string): string => session.query(sql, searchParams.get("default_format") ?? "TabSeparated");
  for (const [name, value] of settings) run(`SET ${name} = '${value.replace(/[\\']/g, "\\$&")}'`);
  try {
    return run(`${searchParams.get("query") ?? ""}\n${body}`);
  } finally {
    for (const [name] of settings) if (!name.startsWith("param_")) run(`SET ${name} = DEFAULT`);
  }
}

// A query blocks this process. After a long one, an idle timer would end connections whose next request is unread.
createServer({ keepAliveTimeout: 0 }, (request, response) => {
  answer(request).then(
    (result) => response.end(result),
    (error: Error) => response.writeHead(500).end(error.message),
  );
}).listen(Number(port), "127.0.0.1");
