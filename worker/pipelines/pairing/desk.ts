import { Decimal, type Output, type Queue, queue, type Scope } from "../../sdk/index.js";
import { type Order, type OrderEvent, type Trade, tradeOf } from "./records.js";

export interface DeskOptions {
  readonly mode: "simple" | "manager" | "pattern";
  readonly buyTimeout: number;
  readonly sellTimeout: number;
  readonly riskLimit?: string;
  readonly partialFills: boolean;
  readonly maxWaiting: number;
}

interface OpenOrder {
  readonly order: Order;
  quantity: Decimal;
}

/** The orders that wait for one key. They are all of one side, or they would have traded. */
export interface Waiting {
  readonly orders: Queue<OpenOrder>;
  quantity: Decimal;
  /** The key's one timer: the deadline of its oldest order. */
  alarm: number | null;
}

type DeskScope = Scope<string, Waiting>;

export function nothingWaiting(): Waiting {
  return { orders: queue.empty(), quantity: Decimal.ZERO, alarm: null };
}

/** The `simple` and `manager` modes. */
export class Desk {
  private readonly managed: boolean;
  private readonly partialFills: boolean;
  private readonly riskLimit: Decimal | undefined;

  constructor(
    private readonly options: DeskOptions,
    private readonly trades: Output<Trade>,
    private readonly events: Output<OrderEvent>,
  ) {
    this.managed = options.mode === "manager";
    this.partialFills = this.managed && options.partialFills;
    this.riskLimit = this.managed && options.riskLimit !== undefined ? Decimal.of(options.riskLimit) : undefined;
  }

  receive(order: Order, scope: DeskScope): void {
    // The timer has done this, unless an upgrade has shortened a timeout since it was set.
    this.expire(scope);
    const waiting = scope.state;
    const incoming = { order, quantity: order.quantity };
    const overRisk = this.isOverRisk(order, waiting);
    if (!overRisk && this.hasNoRoom(order, waiting)) {
      const reason = `maxWaiting (${this.options.maxWaiting}) orders are waiting for its key`;
      scope.count("refused_orders");
      scope.warn(`an order was rejected: ${reason}`);
      scope.reject(reason);
    } else {
      if (this.managed) this.report("ORDER_RECEIVED", incoming, scope);
      if (overRisk) this.report("BUY_REJECTED", incoming, scope);
      else if (this.trade(incoming, scope)) this.wait(incoming, scope);
    }
    this.setAlarm(scope);
  }

  wake(scope: DeskScope): void {
    this.expire(scope);
    this.setAlarm(scope);
  }

  private isOverRisk(order: Order, waiting: Waiting): boolean {
    if (order.side === "SELL" || !this.riskLimit) return false;
    const waitingBuys = sideOf(waiting) === "BUY" ? waiting.quantity : Decimal.ZERO;
    return waitingBuys.plus(order.quantity).compare(this.riskLimit) > 0;
  }

  private hasNoRoom({ side }: Order, waiting: Waiting): boolean {
    const queues = side === "BUY" ? this.partialFills : this.managed;
    return queues && sideOf(waiting) === side && queue.length(waiting.orders) >= this.options.maxWaiting;
  }

  /** Trades with the other side, oldest first. Returns whether anything is left of the order. */
  private trade(incoming: OpenOrder, scope: DeskScope): boolean {
    const waiting = scope.state;
    for (let other = queue.first(waiting.orders); other; other = queue.first(waiting.orders)) {
      if (other.order.side === incoming.order.side) break;
      const [buy, sell] = other.order.side === "BUY" ? [other, incoming] : [incoming, other];
      const quantity = Decimal.min(buy.quantity, sell.quantity);
      scope.emit(this.trades, tradeOf(buy.order, sell.order, quantity));
      this.report("TRADE_COMPLETED", { order: buy.order, quantity }, scope, sell.order.orderId);

      for (const holder of [incoming, other, waiting]) holder.quantity = holder.quantity.minus(quantity);
      if (!this.partialFills || other.quantity.sign === 0) dropOldest(waiting);
      if (!this.partialFills || incoming.quantity.sign === 0) return false;
    }
    return true;
  }

  private wait(incoming: OpenOrder, scope: DeskScope): void {
    const waiting = scope.state;
    const { side, orderId } = incoming.order;
    if (side === "SELL" && !this.managed) {
      this.report("SELL_UNMATCHED", incoming, scope);
      return;
    }
    if (side === "BUY" && !this.partialFills && sideOf(waiting) === "BUY") {
      this.report("BUY_REPLACED", dropOldest(waiting), scope, orderId);
    }
    queue.push(waiting.orders, incoming);
    waiting.quantity = waiting.quantity.plus(incoming.quantity);
  }

  private expire(scope: DeskScope): void {
    const waiting = scope.state;
    for (let due = this.nextDeadline(waiting); due !== null && due <= scope.now; due = this.nextDeadline(waiting)) {
      const expired = dropOldest(waiting);
      this.report(expired.order.side === "BUY" ? "BUY_EXPIRED" : "SELL_EXPIRED", expired, scope, null, due);
    }
  }

  private setAlarm(scope: DeskScope): void {
    const waiting = scope.state;
    const deadline = this.nextDeadline(waiting);
    if (deadline === null) scope.clear();
    else if (deadline !== waiting.alarm) {
      if (waiting.alarm !== null) scope.cancelTimer(waiting.alarm);
      scope.setTimer(deadline);
      waiting.alarm = deadline;
    }
  }

  private nextDeadline({ orders }: Waiting): number | null {
    const oldest = queue.first(orders)?.order;
    if (!oldest) return null;
    return oldest.timestamp + (oldest.side === "BUY" ? this.options.buyTimeout : this.options.sellTimeout);
  }

  private report(
    type: OrderEvent["type"],
    { order: { strategy, symbol, orderId }, quantity }: OpenOrder,
    scope: DeskScope,
    otherOrderId: string | null = null,
    timestamp: number = scope.now,
  ): void {
    scope.emit(this.events, { type, strategy, symbol, timestamp, orderId, otherOrderId, quantity });
  }
}

function sideOf({ orders }: Waiting): Order["side"] | undefined {
  return queue.first(orders)?.order.side;
}

function dropOldest(waiting: Waiting): OpenOrder {
  const oldest = queue.shift(waiting.orders) as OpenOrder;
  waiting.quantity = waiting.quantity.minus(oldest.quantity);
  return oldest;
}
