import {
  type Channel,
  type Decimal,
  type Flow,
  type Queue,
  queue,
  type Scope,
  type TumblingState,
  tumbling,
} from "../../sdk/index.js";
import { Weight } from "./records.js";

/** News of one item. */
export interface Weighing {
  readonly country: string;
  readonly time: number;
  /** Null unless it was joined. */
  readonly weightKg: Decimal | null;
  /** It began or ceased to wait for its product. */
  readonly waiting: -1 | 0 | 1;
}

interface Load {
  weightKg: Decimal | null;
  waiting: number;
}

interface Country {
  readonly windows: TumblingState<Load>;
  /** The ends that time has passed, of windows that are still open. */
  readonly passed: Queue<number>;
}

/** Sums weights by country. A window closes once it has ended, no item of it waits, and those before it have closed. */
export function sumWeights(flow: Flow, weighings: Channel<Weighing>, window: number): void {
  const weights = flow.output("weights", Weight, {
    key: (weight) => weight.country,
    table: { orderBy: ["country", "period.start"] },
  });
  const loads = tumbling<Load>(window, () => ({ weightKg: null, waiting: 0 }));

  function closeWindows(scope: Scope<string, Country>): void {
    const { windows, passed } = scope.state;
    for (let end = queue.first(passed); end !== undefined; end = queue.first(passed)) {
      if (loads.at(windows, end - 1, scope).waiting > 0) return;
      queue.shift(passed);
      const closed = loads.close(windows, end, scope);
      const weightKg = closed?.value.weightKg;
      if (weightKg) scope.emit(weights, { country: scope.key, period: closed.period, weightKg });
    }
    if (loads.isEmpty(windows)) scope.clear();
  }

  const stage = flow.stage<string, Country>("weights", {
    start: () => ({ windows: loads.empty(), passed: queue.empty() }),
    onTimer(end, scope) {
      queue.push(scope.state.passed, end);
      closeWindows(scope);
    },
  });
  stage.on(weighings, {
    key: (weighing) => weighing.country,
    sorted: false,
    handle({ time, weightKg, waiting }, scope) {
      const load = loads.at(scope.state.windows, time, scope);
      if (weightKg) load.weightKg = load.weightKg?.plus(weightKg) ?? weightKg;
      load.waiting += waiting;
      if (waiting < 0) closeWindows(scope);
    },
  });
}
