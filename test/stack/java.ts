import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { condaPrefix, digest, INSTALL_TIMEOUT_MS, installOnce, onPath, program } from "./install.js";
import { run, scratchDir } from "./processes.js";

const OLDEST_JAVA = 17;
const KAFKA_VERSION = "4.1.1";
/** Debian's and Red Hat's. */
const CA_BUNDLES = ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"];

const fromCondaForge = (): Promise<string> => condaPrefix(`openjdk=${OLDEST_JAVA}`, "maven");

let machineJdk: Promise<boolean> | undefined;

/** A runtime alone will not do, as tests run Java sources. */
function machineHasJdk(): Promise<boolean> {
  machineJdk ??= Promise.all(["java", "javac"].map((name) => run(name, ["--version"]))).then(
    (answers) => answers.every((answer) => Number(/\d+/.exec(answer)?.[0]) >= OLDEST_JAVA),
    () => false,
  );
  return machineJdk;
}

/** The path of a program of the machine's JDK, or else of one that is installed from conda-forge on first use. */
export async function jdk(name: "java" | "javac"): Promise<string> {
  return (await machineHasJdk()) ? onPath(name)! : join(await fromCondaForge(), "lib/jvm/bin", name);
}

/** JVM flags to trust the authorities that the machine does, such as a company's. conda-forge's JDK has its own list. */
async function machineTrust(): Promise<string[]> {
  const bundle = process.env.SSL_CERT_FILE ?? CA_BUNDLES.find((path) => existsSync(path));
  if (!bundle) return [];
  const store = join(scratchDir("trust"), "authorities.p12");
  const flags = "pkcs12 -export -nokeys -jdktrust anyExtendedKeyUsage -passout pass:changeit".split(" ");
  await run(await program("openssl"), [...flags, "-in", bundle, "-out", store]);
  return [`-Djavax.net.ssl.trustStore=${store}`, "-Djavax.net.ssl.trustStorePassword=changeit"];
}

/** Runs a goal of Maven's dependency plugin, with the machine's Maven or else conda-forge's. */
export async function mavenDependency(goal: string, args: readonly string[], cwd: string): Promise<void> {
  const mvn = onPath("mvn") ?? join(await fromCondaForge(), "bin/mvn");
  const env = { ...process.env };
  if (!(await machineHasJdk())) {
    env.JAVA_HOME = join(await fromCondaForge(), "lib/jvm");
    env.MAVEN_OPTS = [...(await machineTrust()), env.MAVEN_OPTS ?? ""].join(" ");
  }
  const plugin = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1";
  const options = { cwd, env, timeoutMs: INSTALL_TIMEOUT_MS };
  await run(mvn, ["--batch-mode", "--quiet", `${plugin}:${goal}`, ...args], options);
}

/** The class path of Maven artifacts (`group:artifact:version`) and their dependencies, fetched on first use. */
export async function mavenClassPath(name: string, artifacts: readonly string[]): Promise<string> {
  const home = await installOnce(`${name}-${digest(artifacts)}`, async (folder) => {
    mkdirSync(folder);
    writeFileSync(join(folder, "pom.xml"), pom(artifacts));
    await mavenDependency("copy-dependencies", ["-DoutputDirectory=libs"], folder);
  });
  return join(home, "libs", "*");
}

export function kafkaClassPath(): Promise<string> {
  return mavenClassPath("kafka", [
    `org.apache.kafka:kafka_2.13:${KAFKA_VERSION}`,
    `org.apache.kafka:kafka-tools:${KAFKA_VERSION}`,
    "org.apache.logging.log4j:log4j-slf4j-impl:2.24.3",
    "org.apache.logging.log4j:log4j-core:2.24.3",
  ]);
}

function pom(artifacts: readonly string[]): string {
  const dependencies = artifacts.map((coordinates) => {
    const [group, artifact, version] = coordinates.split(":");
    return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`;
  });
  return `<project><modelVersion>4.0.0</modelVersion>
<groupId>dev.streamjob</groupId><artifactId>stack</artifactId><version>1</version><packaging>pom</packaging>
<dependencies>${dependencies.join("\n")}</dependencies></project>`;
}
