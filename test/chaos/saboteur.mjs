// Loaded into a worker ahead of its own code, to strike at moments that are too short to hit from outside.
// On SIGUSR2 it reads its order from the file named after its process id, and carries it out once.
import { readFileSync, writeSync } from "node:fs";
import { join, resolve } from "node:path";

let order;
process.on("SIGUSR2", () => {
  order = readFileSync(join(process.env.CHAOS_ORDERS, String(process.pid)), "utf8");
});

function isOrdered(name) {
  if (order !== name) return false;
  order = undefined;
  writeSync(1, `chaos: ${name}\n`);
  return true;
}

const die = () => process.kill(process.pid, "SIGKILL");
const built = (path) => import(resolve("dist/worker", path));
const { Connection } = await built("connectors/kafka/network/connection.js");
const { KafkaBroker } = await built("connectors/kafka/kafka-broker.js");
const { ConnectionLost } = await built("connectors/kafka/protocol/error-codes.js");
const { Unavailable } = await built("runtime/ports/errors.js");
const { WorkerExit } = await built("../api/protocol/worker-protocol.js");
const { S3Store } = await built("connectors/s3/s3-store.js");

// A broken release gets through standby, and commits for a while.
let commitsLeft = process.env.CHAOS_BROKEN ? 4 : Number.POSITIVE_INFINITY;
function fail() {
  writeSync(1, "chaos: this release is broken\n");
  process.exit(WorkerExit.fatal);
}

const { call } = Connection.prototype;
Connection.prototype.call = async function (name, fields) {
  if (name !== "EndTxn") return call.call(this, name, fields);
  if (isOrdered("die before the commit")) die();
  if (isOrdered("freeze before the commit")) process.kill(process.pid, "SIGSTOP");
  const answering = call.call(this, name, fields);
  if (isOrdered("die during the commit")) setImmediate(die);
  const answer = await answering;
  if (answer.errorCode !== 0) return answer;
  if (--commitsLeft === 0) fail();
  if (isOrdered("die after the commit")) die();
  if (isOrdered("lose the answer once")) throw new ConnectionLost("the answer was lost");
  // As when the retries run out.
  if (isOrdered("lose the answer for good")) throw new Unavailable("BrokerUnreachable", "the answer was lost");
  return answer;
};

const { producer } = KafkaBroker.prototype;
KafkaBroker.prototype.producer = async function (transactionalId) {
  if (transactionalId && isOrdered("freeze before fencing")) process.kill(process.pid, "SIGSTOP");
  const opened = await producer.call(this, transactionalId);
  if (transactionalId && isOrdered("die after fencing")) die();
  return opened;
};

const { put } = S3Store.prototype;
S3Store.prototype.put = async function (key, bytes) {
  const isManifest = key.endsWith(".manifest");
  if (isManifest && isOrdered("die before the manifest")) die();
  await put.call(this, key, bytes);
  if (isManifest && isOrdered("die after the manifest")) die();
};
