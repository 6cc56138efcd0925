import type { StageDefinition, Subscription } from "../graph.js";
import type { GraphBuilder } from "../graph-builder.js";
import type { Channel } from "../outputs.js";
import { compareKeys, type Key, SHARED_KEY, type StepScope } from "../scope.js";
import { Moment, Outlet, type Outlets, type Sender } from "./outlet.js";

/** How a value travels to a step. Checkpoints store those that wait, so the places never change. */
export type Envelope<P = unknown> = [
  key: Key,
  payload: P,
  origin?: Key,
  offset?: number,
  senderKey?: Key,
  nanos?: number,
  /** Only if that is not its stamp. */
  time?: number,
];

export interface StepDefinition<S> {
  /** What it does and all that its state depends on, in a few words. An upgrade that changes it is refused. */
  readonly kind: string;
  readonly from: Outlets<unknown>;
  /** All values have one key. */
  readonly single?: boolean;
  /** The fields that its state was made of, where they were given by name. An upgrade that changes one is refused. */
  readonly keyField?: string;
  readonly aggregated?: Readonly<Record<string, string>>;
  /** What it does that needs event time, if anything does. */
  readonly needsTime?: string;
  /** Its keys stand for its results, which live as long in Redis. */
  readonly ownsResults?: boolean;
  readonly ttl?: number;
  /** Its outlet need not be read. */
  readonly mayBeLast?: boolean;
  start(key: Key): S;
  onTimer?(time: number, at: Moment, scope: StepScope<S>): void;
  /** When its last result is due, if its last value has this time. At once, if left out. */
  closesAt?(last: number, zone: string | undefined): number;
  readonly migrate?: StageDefinition["migrate"];
}

/** One way into a step. Those that are added first come first among values of equal time. */
export interface Port<T, P, S> {
  readonly name: string;
  readonly from: Outlets<T>;
  /** False takes values as they arrive. So does a step whose values have no time. */
  readonly sorted?: boolean;
  /** It needs to hear of time only at multiples of this. */
  readonly grain?: number;
  readonly channel?: Pick<Channel<Envelope<P>>, "broadcast" | "combines" | "lookup">;
  /** In the stage that the value comes from. */
  send(value: T, at: Moment, channel: Channel<Envelope<P>>): void;
  /** Whether a value of this time is too late for a step whose time has come to `stamp`. */
  isLate?(time: number, stamp: number, zone: string | undefined): boolean;
  /** One for each of `from`. Without them, late values go to the output `late`. */
  readonly late?: Outlets<T>;
  handle(payload: P, at: Moment, scope: StepScope<S>): void;
}

/** A step with state. It is a stage, with a channel from each stage that it reads. */
export class Step<S, Out> implements Sender {
  readonly builder: GraphBuilder;
  readonly isSource = false;
  readonly isTimed: boolean;
  readonly forgetsKeys: boolean;
  readonly outlet: Outlet<Out>;
  private readonly subscriptions: Subscription[];
  private readonly at = new Moment();

  constructor(
    readonly name: string,
    private readonly definition: StepDefinition<S>,
  ) {
    const { kind, from, single, needsTime, ownsResults, ttl, start, onTimer, migrate } = definition;
    this.builder = from[0].sender.builder;
    this.subscriptions = this.builder.addStage(name, {
      ...{ single, ttl, start, migrate, description: kind, expiresResults: !ownsResults },
      onTimer: (time, scope) => {
        this.at.scope = scope as StepScope;
        onTimer?.(time, this.at.asResult(), scope as StepScope<S>);
      },
    });
    const untimed = from.find(({ sender }) => !sender.isTimed)?.sender;
    if (untimed && needsTime)
      throw new TypeError(
        `step ${name} ${needsTime}, but ${untimed.name} has no time. Give its input one, as in { time: "timestamp" }`,
      );
    this.isTimed = !untimed;
    this.forgetsKeys = ttl !== undefined;
    this.outlet = new Outlet(this, definition.mayBeLast ? undefined : `step ${name}`);
    this.builder.stepSettings[`step ${name}`] = `${kind}${single ? ", without a key" : ""}`;
    const { keyField, aggregated = {} } = definition;
    if (keyField) this.builder.stepSettings[`the key of step ${name}`] = keyField;
    for (const [aggregate, field] of Object.entries(aggregated))
      this.builder.stepSettings[`the field of aggregate ${aggregate} of step ${name}`] = field;
    this.builder.closers.push((time, zone) => this.lastAt(time, zone) + 1);
  }

  lastAt(time: number, zone: string | undefined): number {
    const { from, closesAt } = this.definition;
    const last = Math.max(...from.map(({ sender }) => sender.lastAt(time, zone)));
    return closesAt ? Math.max(last, closesAt(last, zone) - 1) : last;
  }

  /** Its time is its senders'. */
  needsGrain(grain: number): void {
    for (const { sender } of this.definition.from) sender.needsGrain(grain);
  }

  /** Returns the channel of each of the port's outlets. */
  add<T, P>(port: Port<T, P, S>): Channel<Envelope<P>>[] {
    const sorted = port.sorted !== false && port.from.every(({ sender }) => sender.isTimed);
    const channels = new Map<Sender, Channel<Envelope<P>>>();
    return port.from.map((outlet, index) => {
      const { sender } = outlet;
      if (sender.builder !== this.builder) throw new TypeError(`step ${this.name} reads a stream of another pipeline`);
      const channel = channels.get(sender) ?? this.subscribe(port, sender, channels.size, sorted);
      channels.set(sender, channel);
      sender.needsGrain(port.grain ?? 1);
      const late = port.late?.[index];
      outlet.listen((value, at) => {
        if (!this.isLate(port, at)) port.send(value, at, channel);
        else if (late) late.push(value, at);
        else this.setAsideAsLate(value, at);
      });
      return channel;
    });
  }

  /** It is named after this step, so that its waiting values stay good when a step is put before it. */
  private subscribe<T, P>(port: Port<T, P, S>, sender: Sender, number: number, sorted: boolean): Channel<Envelope<P>> {
    const name = `${this.name}.${port.name}${number === 0 ? "" : number + 1}`;
    const channel: Channel<Envelope<P>> = { ...port.channel, kind: "channel", name, from: sender.name, ties: TIES };
    const handle = (envelope: Envelope<P>, scope: StepScope<S>): void => {
      const at = this.enter(envelope, scope);
      // Only what comes from an input that an upgrade has added is found late here.
      if (this.isLate(port, at)) this.setAsideAsLate(envelope[1], at);
      else port.handle(envelope[1], at, scope);
    };
    const key = port.channel?.broadcast ? (): Key => SHARED_KEY : (envelope: Envelope): Key => envelope[0];
    const handler = { key, sorted, priority: this.subscriptions.length, handle };
    this.builder.sources.push(channel as Channel<unknown>);
    this.subscriptions.push({ source: channel, handler } as Subscription);
    return channel;
  }

  private enter(envelope: Envelope, scope: StepScope): Moment {
    const { at } = this;
    at.scope = scope;
    at.origin = envelope[2] ?? 0;
    at.offset = envelope[3] ?? 0;
    at.nanos = envelope[5] ?? 0;
    at.now = envelope[6] ?? scope.now;
    // Values come in the order of their origins.
    at.rank = at.nanos;
    at.isSetAside = false;
    return at;
  }

  private isLate({ isLate }: Pick<Port<never, never, S>, "isLate">, { now, scope }: Moment): boolean {
    return now < scope.sendTime && isLate !== undefined && isLate(now, scope.sendTime, scope.windowZone);
  }

  private setAsideAsLate(value: unknown, at: Moment): void {
    if (at.isSetAside) return;
    at.isSetAside = true;
    const [time, watermark] = [at.now, at.scope.sendTime].map((each) => new Date(each).toJSON());
    at.scope.setAside(
      "late",
      `its time, ${time}, is behind the watermark, ${watermark}, and too late for step ${this.name}`,
      value,
    );
  }
}

const TIES: Channel<Envelope>["ties"] = {
  nanos: (envelope) => envelope[5] ?? 0,
  compare: (a, b) =>
    compareKeys(a[2] ?? 0, b[2] ?? 0) || (a[3] ?? 0) - (b[3] ?? 0) || compareKeys(a[4] ?? "", b[4] ?? ""),
};

export function post<P>(channel: Channel<Envelope<P>>, key: Key, payload: P, at: Moment): void {
  const { scope, origin, offset, nanos, now } = at;
  const envelope: Envelope<P> = [key, payload, origin, offset];
  if (now !== scope.sendTime) envelope.push(scope.key, nanos, now);
  else if (nanos !== 0 || scope.key !== "") envelope.push(scope.key, nanos);
  scope.send(channel, envelope);
}

/** A stream with the way to its key. */
export interface Keyed<T> {
  readonly from: Outlets<T>;
  keyOf(value: T): Key;
  /** If the key is just this field. */
  readonly keyField?: string;
  readonly single: boolean;
}

/** For a step that cannot put a value back into the past. */
export const behindTheWatermark = (): boolean => true;
