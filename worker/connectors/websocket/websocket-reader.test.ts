import { once } from "node:events";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { WebSocketServer } from "ws";
import { feed } from "../../pipelines/feed/index.js";
import { TestDriver } from "../../testing/index.js";
import { openSocket } from "./open-socket.js";
import { WebSocketReader } from "./websocket-reader.js";

const T = 1_700_000_000_000;
let server;
let client;
/** The connections that the local stand-in for the exchange has accepted, each with what it `heard`. */
let peers;

// The sockets are real. Only the client's timers are moved by the test.
beforeEach(async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  peers = [];
  server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  server.on("connection", (peer) => {
    peer.heard = [];
    peer.on("message", (data) => peer.heard.push(data.toString())).on("error", () => {});
    peers.push(peer);
  });
  await once(server, "listening");
});

afterEach(() => {
  client.close();
  for (const peer of peers) peer.terminate();
  server.close();
  vi.useRealTimers();
});

async function until(condition) {
  const deadline = performance.now() + 120_000;
  while (!condition()) {
    if (performance.now() > deadline) throw new Error(`still not ${condition}`);
    await new Promise(setImmediate);
  }
}

const url = () => `ws://127.0.0.1:${server.address().port}/market?token=secret`;
const connected = (count) => until(() => peers.length === count && client.problem === undefined);

async function relay(open = (socket) => (text) => socket.push(text)) {
  const onChange = vi.fn();
  client = new WebSocketReader({ url: url(), silenceTimeout: 30_000, open }, onChange);
  await connected(1);
  return onChange;
}

/** How long the client waits, once it has noticed the fault, before it connects again. */
async function nextDelay() {
  await until(() => client.problem !== undefined);
  const count = peers.length;
  let waited = 0;
  const started = vi.spyOn(WebSocketReader.prototype, "connect");
  for (; started.mock.calls.length === 0 && waited < 60_000; waited += 100) vi.advanceTimersByTime(100);
  started.mockRestore();
  await connected(count + 1);
  return waited;
}

describe("WebSocketFeed", () => {
  it("connects again after 1, 2, 4, 8, 8 s, and after 1 s once a connection has delivered", async () => {
    const onChange = await relay();
    const delays = [];
    for (let attempt = 0; attempt < 5; attempt++) {
      peers.at(-1).terminate();
      delays.push(await nextDelay());
    }
    expect(delays).toEqual([1000, 2000, 4000, 8000, 8000]);
    expect(client.takeCounts()).toEqual(new Map([["socket_reconnects", 5]]));
    expect(client.takeCounts().size).toBe(0);

    onChange.mockClear();
    peers.at(-1).send("kept");
    await until(() => onChange.mock.calls.length > 0);
    peers.at(-1).terminate();
    expect(await nextDelay()).toBe(1000);
    expect(client.take()).toEqual(["kept"]);
  });

  it("gives up a connection that has gone silent, and names no more of the URL than its host", async () => {
    await relay();
    vi.advanceTimersByTime(29_000);
    peers[0].send("alive");
    await until(() => client.take().length > 0);
    vi.advanceTimersByTime(29_999);
    expect(client.problem).toBeUndefined();
    vi.advanceTimersByTime(1);
    expect(client.problem).toBe(`no connection to 127.0.0.1:${server.address().port}: it was silent for 30 s`);
    expect(await nextDelay()).toBe(1000);
  });

  it("says why the server refuses it, and keeps trying", async () => {
    server.options.verifyClient = () => false;
    client = new WebSocketReader({ url: url(), silenceTimeout: 30_000, open: () => () => {} }, () => {});
    await until(() => client.problem.includes("401"));
    server.options.verifyClient = null;
    expect(await nextDelay()).toBe(1000);
  });

  it("stops reading while its records are not taken, and loses none", async () => {
    let received = 0;
    await relay((socket) => (text) => socket.push(`${received++} ${text}`));
    for (let index = 0; index < 40; index++) peers[0].send("x".repeat(2 ** 19));
    await until(() => received >= 16);
    vi.advanceTimersByTime(100_000);
    expect(client.problem).toBeUndefined();
    const records = client.take();
    expect(records.length).toBeLessThan(20);
    await until(() => records.push(...client.take()) === 40);
    expect(records.map((record) => Number.parseInt(record, 10))).toEqual([...Array(40).keys()]);
  });

  it("survives a handler that throws and a message that is too large, and drops the old timers", async () => {
    const later = vi.fn();
    await relay((socket) => () => {
      socket.after(500, later);
      throw new Error("oops");
    });
    peers[0].send("{}");
    await until(() => client.problem?.includes("oops"));
    await nextDelay();
    expect(later).not.toHaveBeenCalled();
    peers[1].send("x".repeat(2 ** 20 + 1));
    await until(() => client.problem?.includes("payload"));
    client.close();
    vi.advanceTimersByTime(60_000);
    expect(client.problem).toBe("it is closed");
  });
});

describe("the feed pipeline on a server that speaks Crypto.com's protocol", () => {
  const say = (channel, entry) =>
    peers
      .at(-1)
      .send(
        `{"id":-1,"method":"subscribe","code":0,"result":{"instrument_name":"BTC","channel":"${channel}","data":[${entry}]}}`,
      );
  const snapshot = (u, price) => say("book", `{"bids":[["${price}","1","1"]],"asks":[],"t":${T},"u":${u}}`);
  const update = (pu, u, price) =>
    say("book.update", `{"update":{"bids":[["${price}","1","1"]],"asks":[]},"t":${T},"u":${u},"pu":${pu}}`);
  const trade = (id) => say("trade", `{"d":"${id}","t":${T},"p":"1","q":"1","s":"BUY","i":"BTC"}`);
  const channels = () => peers.at(-1).heard.flatMap((text) => JSON.parse(text).params?.channels.join(" ") ?? []);
  let driver;

  /** A heartbeat's answer shows that all before it has been handled, in both directions. */
  async function settle(milliseconds = 0) {
    for (const wait of [milliseconds, 0]) {
      const peer = peers.at(-1);
      const answers = () => peer.heard.filter((text) => text.includes("respond-heartbeat")).length;
      const before = answers();
      peer.send('{"id":9007199254740993,"method":"public/heartbeat","code":0}');
      await until(() => answers() > before);
      vi.advanceTimersByTime(wait);
    }
    driver.push("messages", ...client.take());
  }

  async function start(names = ["BTC"], connections = 1) {
    const instruments = names.map((name, index) => ({ name, contractId: index + 1 }));
    const options = { url: url(), market: "local", depth: 10, silenceTimeout: 60_000, instruments };
    driver = new TestDriver(feed, options);
    client = openSocket(feed(options).stages[0].subscriptions[0].source.socket, () => {});
    await connected(connections);
  }

  const bids = () => driver.output("books").map((book) => Object.keys(book.bids).join(" "));

  it("answers heartbeats with their id, and subscribes after a second, at a measured pace", async () => {
    await start(["BTC", "ETH"]);
    await settle(999);
    expect(new Set(peers[0].heard)).toEqual(new Set(['{"id":9007199254740993,"method":"public/respond-heartbeat"}']));
    await settle(1);
    expect(peers[0].heard.map((text) => JSON.parse(text)).filter((each) => each.method === "subscribe")).toEqual([
      {
        id: 1,
        method: "subscribe",
        params: {
          channels: ["book.BTC.10", "trade.BTC"],
          book_subscription_type: "SNAPSHOT_AND_UPDATE",
          book_update_frequency: 100,
        },
      },
    ]);
    await settle(20);
    expect(channels()).toEqual(["book.BTC.10 trade.BTC", "book.ETH.10 trade.ETH"]);
  });

  it("spreads 400 instruments so that no connection has over 400 channels, and reads them all", async () => {
    const names = ["BTC", ...Array.from({ length: 399 }, (_, index) => `I${index}`)];
    await start(names, 2);
    vi.advanceTimersByTime(6000);
    await until(() => peers.flatMap(({ heard }) => heard).length === 400);
    const subscribed = peers.map(({ heard }) => heard.flatMap((text) => JSON.parse(text).params.channels));
    expect(subscribed.map(({ length }) => length)).toEqual([400, 400]);
    expect(new Set(subscribed.flat()).size).toBe(800);

    for (const peer of peers) peer.send("message");
    const taken = [];
    await until(() => taken.push(...client.take()) === 2);
    peers[1].terminate();
    await until(() => client.problem !== undefined);
    expect(client.takeCounts()).toEqual(new Map([["socket_reconnects", 1]]));
  });

  it.each([
    ["a gap in the sequence", () => update("9007199254740992", 7, 9)],
    ["a damaged update", () => update("9007199254740993", 7, "NaN")],
  ])("subscribes again, once, after %s", async (_, fault) => {
    await start();
    await settle(1000);
    snapshot(1, 1);
    update(1, "9007199254740993", 2);
    fault();
    update(7, 8, 9);
    await settle(100);
    expect(channels()).toEqual(["book.BTC.10 trade.BTC", "book.BTC.10"]);
    await driver.crashAndRestore();
    snapshot(20, 3);
    update(20, 21, 4);
    await settle(30_000);
    expect(bids()).toEqual(["1", "1 2", "3", "3 4"]);
    expect(channels()).toHaveLength(2);
  });

  it("starts from a new snapshot after a dropped connection, and repeats no trade", async () => {
    await start();
    await settle(1000);
    snapshot(1, 1);
    trade(1);
    await settle();
    peers[0].terminate();
    await nextDelay();
    await settle(1000);
    expect(channels()).toEqual(["book.BTC.10 trade.BTC"]);
    snapshot(50, 2);
    trade(1);
    trade(2);
    await settle();
    expect(bids()).toEqual(["1", "2"]);
    expect(driver.output("trades").map((each) => each.tradeId)).toEqual(["1", "2"]);
  });

  it("reports a refusal or garbage, and asks again while no snapshot comes", async () => {
    await start();
    await settle(1000);
    peers[0].send('{"id":1,"method":"subscribe","code":42901,"message":"TOO_MANY_REQUESTS"}');
    peers[0].send("<html>");
    await settle(10_000);
    expect(driver.output("rejected")).toMatchObject([{ reason: expect.stringContaining("42901") }, { raw: "<html>" }]);
    expect(channels()).toEqual(["book.BTC.10 trade.BTC", "book.BTC.10 trade.BTC"]);
  });
});
