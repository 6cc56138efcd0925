import type { Engine } from "../engines/engine.js";
import { sendOnSchedule } from "../inputs/schedule.js";
import type { Generated } from "../inputs/stream.js";
import { sum } from "../report/statistics.js";
import { scattered, WORKLOADS } from "../workloads.js";
import { consume, partitionsOf, reach, textAt } from "./outputs.js";
import type { Rig } from "./rig.js";

const WORKLOAD = { ...WORKLOADS.ta, outOfOrdernessMs: 100 };
const QUOTES_PER_SECOND = 5000;
const WARM_UP_LOAD = 20_000;
/** A signal that is missing when those of this much later are there will not come. */
const GIVE_UP_MS = 15_000;

export interface Steps {
  /** Trades per second, in the order in which they are sent. */
  readonly loads: readonly number[];
  /** How many measured stretches each load lasts. */
  readonly stretches: number;
  readonly stretchSeconds: number;
  /** Counted from the first signal. */
  readonly warmUpSeconds: number;
  /** With default settings, on input that is spread at random. */
  readonly scattered?: boolean;
  /** Is told after each load how much of a core the engine and the broker took. */
  onCpu?(engine: number, broker: number): void;
}

function secondEnd(time: number): number {
  return (Math.floor(time / 1000) + 1) * 1000;
}

/**
 * Runs TA through the loads in one process. By load and by stretch, it returns each signal's milliseconds from its
 * window's end until a `read_committed` consumer had it. Every symbol and second with a trade must get one signal.
 */
export async function signalDelays(rig: Rig, engine: Engine, steps: Steps): Promise<number[][][]> {
  const inputs = { trades: await rig.newTopic("trades"), quotes: await rig.newTopic("quotes") };
  const workload = steps.scattered ? scattered(WORKLOAD) : WORKLOAD;
  return rig.run(engine, workload, inputs, async (job) => {
    // Both by the window's end.
    const traded = new Map<number, Set<number>>();
    const delays = new Map<number, number[]>();
    const onRecords = (topic: string, records: readonly Generated[]): void => {
      for (const { time, keyNumber } of topic === inputs.trades ? records : []) {
        const symbols = traded.get(secondEnd(time)) ?? new Set();
        traded.set(secondEnd(time), symbols.add(keyNumber));
      }
    };
    const send = (rate: number, start: number, end: () => number): Promise<void> => {
      const { trades, quotes } = workload.inputs;
      const streams = { [inputs.trades]: { ...trades, rate }, [inputs.quotes]: { ...quotes, rate: QUOTES_PER_SECOND } };
      return sendOnSchedule(rig.sender, { streams, start, end, onRecords });
    };
    /** Sends until `wait` is through and `seconds` more, up to a second's end. Returns that end. */
    const sendDuring = async (rate: number, start: number, wait: Promise<void>, seconds: number): Promise<number> => {
      let end = Number.POSITIVE_INFINITY;
      const waited = wait.finally(() => {
        end = secondEnd(Date.now()) + 1000 * seconds;
      });
      await Promise.all([waited, send(rate, start, () => end)]);
      return end;
    };
    const stop = consume(rig.broker, partitionsOf([job.outputs.signals]), (batch) => {
      const now = Date.now();
      for (let index = 0; index < batch.count; index++) {
        const end = Date.parse(JSON.parse(textAt(batch, index)).event_ts);
        if (!delays.has(end)) delays.set(end, []);
        delays.get(end)?.push(now - end);
      }
    });
    try {
      const firstSignal = reach(job, 1, () => delays.size);
      let time = await sendDuring(WARM_UP_LOAD, Date.now(), firstSignal, steps.warmUpSeconds);
      const windowEnds: number[][][] = [];
      for (const load of steps.loads) {
        const start = time;
        const nextStretch = (): number[] => Array.from({ length: steps.stretchSeconds }, () => (time += 1000));
        windowEnds.push(Array.from({ length: steps.stretches }, nextStretch));
        const [cpu, brokerCpu] = [job.cpuSeconds(), rig.brokerCpuSeconds()];
        await send(load, start, () => time);
        const seconds = (Date.now() - start) / 1000;
        steps.onCpu?.((job.cpuSeconds() - cpu) / seconds, (rig.brokerCpuSeconds() - brokerCpu) / seconds);
      }
      const measured = windowEnds.flat(2);
      const [due, seen] = [(end: number) => traded.get(end)?.size ?? 0, (end: number) => delays.get(end)?.length ?? 0];
      // Later trades close the last windows.
      const all = sum(measured.map(due));
      const allSeen = reach(job, all, () => (delays.has(time + GIVE_UP_MS) ? all : sum(measured.map(seen))));
      await sendDuring(steps.loads[0], time, allSeen, 0);
      const wrong = measured.find((end) => seen(end) !== due(end));
      if (wrong)
        throw new Error(`${engine.title} wrote ${seen(wrong)} signals for a second with ${due(wrong)} symbols`);
      return windowEnds.map((stretches) => stretches.map((ends) => ends.flatMap((end) => delays.get(end) ?? [])));
    } finally {
      stop();
    }
  });
}
