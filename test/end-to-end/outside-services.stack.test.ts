import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { type WebSocket, WebSocketServer } from "ws";
import { Job } from "../operator/jobs.js";
import { freePort } from "../stack/ports.js";
import { borrowStack } from "../stack/shared.js";
import type { Stack } from "../stack/stack.js";
import { waitFor } from "../stack/wait.js";
import { lasting, topicDifferences } from "./compare.js";
import { feederFor, logsOf } from "./fixtures.js";
import { committed, drain, fileRun, ON_THE_STACK, workersOf } from "./support.js";
import { byKey, SUBJECTS, Workload } from "./workload.js";

let stack: Stack;
beforeAll(async () => {
  stack = await borrowStack();
});
afterAll(() => stack?.stop());

/** A fake of the exchange, with one instrument. A subscription begins with the book and the last 50 trades. */
class Exchange {
  readonly server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  readonly trades: { d: string; t: number; p: string; q: string }[] = [];
  private readonly subscribers = new Set<WebSocket>();

  constructor() {
    this.server.on("connection", (socket) => {
      socket.on("error", () => {}).on("close", () => this.subscribers.delete(socket));
      socket.on("message", () => {
        this.subscribers.add(socket);
        socket.send(message("book", [{ bids: [["99", "1", "1"]], asks: [["101", "2", "1"]], t: 1.7e12, u: 1 }]));
        socket.send(message("trade", this.trades.slice(-50).reverse()));
      });
    });
  }

  trade(count: number): void {
    for (let left = count; left > 0; left--) {
      const number = this.trades.length + 1;
      const trade = { d: String(number), t: 1.7e12 + number * 300, p: `${100 + ((number * 7) % 11)}.5`, q: "0.1" };
      this.trades.push(trade);
      for (const socket of this.subscribers) socket.send(message("trade", [trade]));
    }
  }
}

function message(channel: string, data: object[]): string {
  return JSON.stringify({ id: -1, method: "subscribe", code: 0, result: { instrument_name: "BTC", channel, data } });
}

test("the feed's trades reach the ticker once each, across a kill", async () => {
  onTestFailed(() => console.log(logsOf(stack, "exchange")));
  const exchange = new Exchange();
  onTestFinished(() => exchange.server.close());
  await once(exchange.server, "listening");
  const url = `ws://127.0.0.1:${(exchange.server.address() as AddressInfo).port}`;
  const ticker = { name: "ticker", ticker: { window: "5s" } };
  const pipelines = [
    {
      name: "feed",
      feed: { url, market: "fake", instruments: [{ name: "BTC", contractId: 7 }] },
      outputs: { books: { topic: "exchange-books", redis: {} }, trades: { topic: "exchange-trades" } },
    },
    {
      ...ticker,
      inputs: { trades: { topic: "exchange-trades", startFrom: "earliest" } },
      outputs: { tickers: { topic: "exchange-tickers", redis: {} } },
    },
  ];
  const job = await new Job(stack, "exchange").create({ ...ON_THE_STACK, pipelines });
  const written = (count: number) =>
    waitFor(`${count} trades`, async () => (await committed(stack, "exchange-trades")).length >= count);
  exchange.trade(30);
  await job.ready();
  await written(30);
  // Some are in the worker as it dies, and some are made while there is none.
  exchange.trade(20);
  await workersOf(stack, "exchange")[0].process!.kill();
  exchange.trade(20);
  await written(70);
  exchange.trade(30);
  await written(100);

  const trades = exchange.trades.map(({ d, t, p, q }) =>
    JSON.stringify({ contractId: 7, price: p, volume: q, timestamp: t, tradeId: d }),
  );
  expect(await committed(stack, "exchange-trades")).toEqual(trades);
  const tickers = fileRun([ticker], { trades })("ticker.tickers");
  const closedByTheLastTrade = tickers.filter((line) => JSON.parse(line).timestamp <= exchange.trades[99].t - 2000);
  await expect.poll(() => committed(stack, "exchange-tickers")).toEqual(closedByTheLastTrade);
  await drain(job);
  await expect.poll(() => committed(stack, "exchange-tickers")).toEqual(tickers);
  expect(await stack.redis.cli("get", "ticker:7")).toBe(tickers.at(-1));
  expect(JSON.parse(await stack.redis.cli("get", "orderbook:fake:7"))).toMatchObject({ bids: { 99: "1" } });
});

test("carts wait for a rate service that is down, say so, and keep their rates across a kill", async () => {
  const name = "rates";
  const feeder = feederFor(stack, name);
  const { carts } = SUBJECTS.shop.spec;
  const port = await freePort();
  const service = createServer((request, response) => {
    response.end(JSON.stringify({ rate: carts.rates.fixed[request.url!.slice(1, 3) as "US"] }));
  });
  const stopService = () => {
    service.close();
    service.closeAllConnections();
  };
  onTestFinished(stopService);
  const workload = new Workload({ shop: SUBJECTS.shop });
  await feeder.createTopics([`${name}-carts`, `${name}-products`], 2);
  await feeder.send(byKey(name, workload.until(10_000), 2));
  const rates = { url: `http://127.0.0.1:${port}/{country}?at={time}`, validity: "5s" };
  const pipelines = workload
    .pipelines(name, { time: { idleTimeout: "1h" } })
    .map((pipeline) => ({ ...pipeline, carts: { ...carts, rates } }));
  await once(service.listen(port, "127.0.0.1"), "listening");
  const job = await new Job(stack, name).create({ ...ON_THE_STACK, pipelines });
  await feeder.readBy(name);

  stopService();
  await feeder.send(byKey(name, workload.until(20_000), 2));
  // The successor recovers without the service, as the answers so far are in the journal.
  await workersOf(stack, name)[0].process!.kill();
  const isWaiting = ({ conditions }: any) => conditions.some(({ reason }: any) => reason === "LookupFailing");
  const status = await job.until("the cause", (status) => status.phase === "Running" && isWaiting(status));
  expect(status.message).toContain(`127.0.0.1:${port}`);
  const times = (await committed(stack, `${name}.shop.totals`)).map((line) => JSON.parse(line).transactionTime);
  expect(Math.max(...times)).toBeLessThan(workload.start + 10_000);

  await once(service.listen(port, "127.0.0.1"), "listening");
  await feeder.readBy(name);
  await job.until("no more waiting", (status) => !isWaiting(status));
  await drain(job);
  const expected = workload.fileRun();
  expect(await lasting(() => topicDifferences(stack, name, workload.subjects, expected))).toEqual([]);
});
