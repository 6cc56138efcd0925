import type { Random } from "../../cli/generators/random.js";
import { committed } from "../end-to-end/support.js";
import type { Server } from "../stack/processes.js";
import { type Arena, JOB, type Service, WORKERS } from "./arena.js";

export interface Outage {
  readonly arena: Arena;
  readonly random: Random;
  /** The least time for which a store is away. */
  readonly awayMs: number;
}

/** Says whether it hit. */
export type ServerFault = (outage: Outage) => Promise<boolean>;

export const SERVER_FAULTS: Record<string, ServerFault> = {
  "Kafka killed and restarted": restartKafka,
  "One broker of three killed": withoutABroker(
    (broker) => broker.kill(),
    (broker) => broker.start(),
  ),
  "One broker of three frozen": withoutABroker(
    (broker) => broker.pause(),
    (broker) => broker.resume(),
  ),
  "Redis away": async ({ arena, awayMs }) => {
    arena.links.Redis.cut();
    await Promise.all([arena.sleep(awayMs), reported(arena, "RedisFailing")]);
    arena.links.Redis.mend();
    return true;
  },
  "Redis back empty": async ({ arena }) => {
    const { cli, server } = arena.stack.redis;
    const keys = (await cli("keys", "orderbook:*")).split("\n").filter(Boolean);
    await server.restart();
    if (keys.length > 0)
      await arena.until("the keys", async () => Number(await cli("exists", ...keys)) === keys.length);
    return keys.length > 0;
  },
  "ClickHouse away": async ({ arena, awayMs }) => {
    await arena.clickhouse.server.kill();
    await Promise.all([arena.sleep(awayMs), reported(arena, "ClickHouseFailing")]);
    await arena.clickhouse.server.start();
    return true;
  },
  "S3 slow": slow("S3"),
  "Redis slow": slow("Redis"),
  "ClickHouse slow": slow("ClickHouse"),
};

/** No worker may be killed meanwhile: its successor would have to wait for S3, and the output with it. */
export async function s3Away({ arena, awayMs }: Outage): Promise<boolean> {
  const { stack, job } = arena;
  const results = async () => (await committed(stack, `${JOB}.doors.totals`)).length;
  for (let slot = 0; slot < WORKERS; slot++) await arena.running(slot);
  await stack.s3.server.kill();
  const aged = async () => (await stack.api.get(job.path)).status.checkpointAge?.startsWith(">");
  await Promise.all([arena.sleep(awayMs), arena.until("the status to show the checkpoints' age", aged, 500)]);
  const before = await results();
  await arena.caughtUp();
  await arena.until("output without S3", async () => (await results()) > before, 500);
  await stack.s3.server.start();
  const back = Date.now();
  await arena.until("new checkpoints", async () => {
    const statuses = await arena.statuses();
    return (
      statuses.length === WORKERS && statuses.every(({ tasks }) => tasks.every((task) => task.checkpointAt! > back))
    );
  });
  return true;
}

function reported(arena: Arena, reason: string): Promise<unknown> {
  const waitingFor = async () => (await arena.statuses()).flatMap((status) => status.waitingFor);
  return arena.until(reason, async () => (await waitingFor()).some((each) => each.reason === reason), 500);
}

function slow(service: Service): ServerFault {
  return async ({ arena, random, awayMs }) => {
    const link = arena.links[service];
    const before = link.hindered;
    link.delayMs = random.integer(300, 1500);
    await arena.sleep(Math.min(awayMs, 10_000));
    link.delayMs = 0;
    return link.hindered > before;
  };
}

async function restartKafka({ arena }: Outage): Promise<boolean> {
  const { nodes } = arena.stack.kafka;
  const working = await arena.until("a worker", async () =>
    (await arena.statuses()).some(({ phase }) => phase === "running"),
  );
  await Promise.all(nodes.map((node) => node.kill()));
  await Promise.all(nodes.map((node) => node.start()));
  await inSync(arena);
  return working;
}

/** Takes out the leader of one of the job's journals, until the job has gone on without it. */
function withoutABroker(takeOut: (broker: Server) => unknown, putBack: (broker: Server) => unknown): ServerFault {
  return async ({ arena, random }) => {
    const journals = (await inSync(arena)).filter(({ topic }) => topic.endsWith(".journal"));
    const broker = arena.stack.kafka.nodes[random.pick(journals).leader];
    await takeOut(broker);
    await arena.sleep(1000);
    await arena.caughtUp();
    await putBack(broker);
    await inSync(arena);
    return true;
  };
}

/** Waits until every partition has three replicas in sync. */
function inSync(arena: Arena): Promise<{ topic: string; leader: number }[]> {
  const check = async () => {
    const { topics } = JSON.parse(await arena.stack.kafka.kcat.run(["-L", "-J"]));
    const all = topics.flatMap(({ topic, partitions }: any) => partitions.map((each: any) => ({ topic, ...each })));
    return all.length > 0 && all.every(({ isrs, leader }: any) => isrs.length === 3 && leader >= 0) && all;
  };
  return arena.until("all replicas", check, 500);
}
