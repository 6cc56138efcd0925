import { type Channel, type Flow, type Queue, queue, type Scope } from "../../sdk/index.js";
import { CART_ORDER, Item, JoinedItem, joined, Product } from "./records.js";
import type { Weighing } from "./weights.js";

export interface JoinOptions {
  readonly productWait: number;
  readonly maxWaiting: number;
}

interface Shelf {
  product: Product | null;
  /** By time. Its first item has the key's one timer. */
  readonly waiting: Queue<Item>;
}

type ShelfScope = Scope<string, Shelf>;

/** Joins items with their product, per product. Returns the way by which the weights learn of each item. */
export function joinProducts(flow: Flow, cartItems: Channel<Item>, options: JoinOptions): Channel<Weighing> {
  const { productWait, maxWaiting } = options;
  flow.counter("refused_items", "Items that could not wait for their product because of maxWaiting.");
  const products = flow.input("products", Product, { table: true, tombstones: ["productId"] });
  const layout = {
    key: (item: Item): string => `${item.country}/${item.productId}`,
    table: { orderBy: [...CART_ORDER, "itemIndex"] },
  };
  const items = flow.output("items", JoinedItem, layout);
  const unmatched = flow.output("unmatched", Item, layout);

  /** `waiting` is -1 for an item that the weights have been told to wait for. */
  function settle(item: Item, product: Product | null, waiting: 0 | -1, scope: ShelfScope): void {
    if (product) scope.emit(items, joined(item, product));
    else scope.emit(unmatched, item);
    const weightKg = product ? product.weightKg.times(item.quantity) : null;
    if (weightKg || waiting)
      scope.send(weighings, { country: item.country, time: item.transactionTime, weightKg, waiting });
  }

  /** Ends the wait of the items whose deadline is at or before `time`. */
  function release(time: number, scope: ShelfScope): void {
    const { product, waiting } = scope.state;
    let item = queue.first(waiting);
    for (; item && item.transactionTime + productWait <= time; item = queue.first(waiting)) {
      queue.shift(waiting);
      settle(item, product, -1, scope);
    }
    if (item) scope.setTimer(item.transactionTime + productWait);
    else if (!product) scope.clear();
  }

  function wait(item: Item, scope: ShelfScope): void {
    const { waiting } = scope.state;
    // Items of this very millisecond do not count. They come in an order that depends on their tasks, which must not
    // decide who is turned away.
    const lastPlace = queue.at(waiting, maxWaiting - 1);
    if (lastPlace && lastPlace.transactionTime < item.transactionTime) {
      scope.count("refused_items");
      scope.warn(`an item went to unmatched at once: maxWaiting (${maxWaiting}) items are waiting for its product`);
      settle(item, null, 0, scope);
      return;
    }
    if (queue.length(waiting) === 0) scope.setTimer(item.transactionTime + productWait);
    queue.push(waiting, item);
    scope.send(weighings, { country: item.country, time: item.transactionTime, weightKg: null, waiting: 1 });
  }

  const stage = flow.stage<string, Shelf>("products", {
    start: () => ({ product: null, waiting: queue.empty() }),
    onTimer: release,
    onEnd: (scope) => release(Number.POSITIVE_INFINITY, scope),
  });
  const weighings = stage.channel<Weighing>("weighings");
  stage.on(products, {
    key: (product) => product.productId,
    handle(product, scope) {
      scope.state.product = product;
      release(Number.POSITIVE_INFINITY, scope);
    },
    remove(_, scope) {
      if (scope.state.product || queue.length(scope.state.waiting) === 0) scope.clear();
    },
  });
  stage.on(cartItems, {
    key: (item) => item.productId,
    handle(item, scope) {
      const { product } = scope.state;
      if (product) settle(item, product, 0, scope);
      else wait(item, scope);
    },
  });
  return weighings;
}
