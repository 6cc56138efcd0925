// The process behind `npm run stack`. It is the parent of all servers and the node agent, and they end with it.
import { existsSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { program } from "./install.js";
import { S3_SECRET, startStack } from "./stack.js";
import { BIN_DIR, ENV_FILE, PID_FILE, RUN_DIR } from "./state.js";

// If its folder is removed, nothing could find this process to end it.
setInterval(() => existsSync(PID_FILE) || process.exit(1), 2000);

const stack = await startStack({ dir: RUN_DIR, kafka: { jvmFlags: ["-XX:+UseG1GC", "-Xms256m", "-Xmx1g"] } }).catch(
  (error) => {
    console.error(error.message);
    process.exit(1);
  },
);

process.once("SIGTERM", async () => {
  await stack.stop();
  process.exit(0);
});

rmSync(BIN_DIR, { recursive: true, force: true });
mkdirSync(BIN_DIR);
for (const client of ["kubectl", "helm", "kcat", "redis-cli"] as const) {
  symlinkSync(await program(client), join(BIN_DIR, client));
}

const env = {
  KUBECONFIG: stack.kubeconfig,
  KUBECTL: await program("kubectl"),
  KAFKA_BROKERS: stack.kafka.brokers.join(),
  REDIS_URL: stack.redis.url,
  S3_ENDPOINT: stack.s3.endpoint,
  S3_BUCKET: stack.s3.bucket,
  S3_SECRET,
};
const lines = Object.entries(env).map(([name, value]) => `${name}=${value}\n`);
// The file's existence says that the stack is up, so it must appear whole.
writeFileSync(`${ENV_FILE}.draft`, lines.join(""));
renameSync(`${ENV_FILE}.draft`, ENV_FILE);
