// Installs the servers while `npm test` builds and runs its first tests. What fails here fails again in the test that
// needs it, with the reason.
import { releasedBuild } from "../test/released/release.js";
import { chdbHome } from "../test/stack/clickhouse.js";
import { program } from "../test/stack/install.js";
import { kafkaClassPath } from "../test/stack/java.js";
import { apicurioJar } from "../test/stack/registry.js";

async function inTurn(installs) {
  for (const install of installs) await install().catch(() => {});
}

const programs = [
  "openssl",
  "etcd",
  "kube-apiserver",
  "kubectl",
  "helm",
  "minio",
  "redis-server",
  "kcat",
  "postgres",
  "prometheus",
];
await Promise.all([
  inTurn(programs.map((name) => () => program(name))),
  inTurn([kafkaClassPath, apicurioJar]),
  inTurn([chdbHome, releasedBuild]),
]);
