import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { installOnce } from "./install.js";
import { jdk, mavenDependency } from "./java.js";
import { freePort } from "./ports.js";
import { ManagedProcess, run, Server, scratchDir } from "./processes.js";

const VERSION = "2.3.1.Final";

export interface RegistryServer {
  /** Its Confluent-compatible API. */
  url: string;
  /** Calls that API, and returns the answer. Throws unless it succeeds. */
  call(method: string, path: string, body?: unknown): Promise<unknown>;
  /** Registers a schema under a subject, and returns its id. */
  register(subject: string, schema: unknown, references?: unknown[]): Promise<number>;
  /** For faults: kill, start, restart, pause, resume. Nothing is saved, so it comes back empty. */
  server: Server;
  stop(): Promise<void>;
}

/** Apicurio Registry, with Confluent's default compatibility level, BACKWARD. */
export async function startRegistry(): Promise<RegistryServer> {
  const [java, jar] = [await jdk("java"), await apicurioJar()];
  const dir = scratchDir("registry");
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/apis/ccompat/v6`;
  const call = async (method: string, path: string, body?: unknown): Promise<unknown> => {
    const response = await fetch(`${url}${path}`, {
      method,
      headers: { "content-type": "application/vnd.schemaregistry.v1+json" },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
    return response.json();
  };
  const register = async (subject: string, schema: unknown, references?: unknown[]): Promise<number> => {
    const answer = await call("POST", `/subjects/${subject}/versions`, { schema: JSON.stringify(schema), references });
    return (answer as { id: number }).id;
  };
  const args = ["-Xmx256m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];
  args.push("-Dquarkus.http.host=127.0.0.1", `-Dquarkus.http.port=${port}`, "-jar", jar);
  const server = new Server(
    () => new ManagedProcess(java, args, { cwd: dir, env: {}, logFile: join(dir, "registry.log") }),
    () => call("PUT", "/config", { compatibility: "BACKWARD" }),
  );
  await server.start();
  return { url, call, register, server, stop: () => server.kill() };
}

export async function apicurioJar(): Promise<string> {
  const home = await installOnce(`apicurio-${VERSION}`, async (folder) => {
    mkdirSync(folder);
    const artifact = `-Dartifact=io.apicurio:apicurio-registry-app:${VERSION}:tar.gz:all`;
    await mavenDependency("copy", [artifact, "-DoutputDirectory=."], folder);
    const archive = join(folder, `apicurio-registry-app-${VERSION}-all.tar.gz`);
    await run("tar", ["-xzf", archive, "-C", folder]);
    rmSync(archive);
  });
  return join(home, readdirSync(home).find((name) => name.endsWith("-runner.jar")) ?? "runner.jar");
}
