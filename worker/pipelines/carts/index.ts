import { Decimal, type Pipeline, pipeline } from "../../sdk/index.js";
import { type JoinOptions, joinProducts } from "./join.js";
import { noRate, type RateOptions, ratedCarts } from "./rates.js";
import { CART_ORDER, CartTotal, type Item } from "./records.js";
import { sumWeights } from "./weights.js";

export interface CartsOptions extends JoinOptions {
  readonly window: number;
  readonly rates: RateOptions;
}

/** A country's latest millisecond, and how many carts each transactionId has had in it. */
interface Latest {
  readonly time: number;
  readonly carts: Map<string | null, number>;
}

export const carts: Pipeline<CartsOptions> = pipeline((flow, options) => {
  const { window, rates } = options;
  flow.stateDependsOn({ window, rates: rates.url === undefined ? "fixed" : "url" });

  const { input, rateOf } = ratedCarts(flow, window, rates);
  const totals = flow.output("totals", CartTotal, { key: (total) => total.country, table: { orderBy: CART_ORDER } });

  const latest = (time: number): Latest => ({ time, carts: new Map() });
  const stage = flow.stage<string, Latest>("carts", { ttl: window, start: () => latest(Number.NEGATIVE_INFINITY) });
  const cartItems = stage.channel<Item>("cartItems");
  stage.on(input, {
    key: (cart) => cart.country,
    handle(cart, scope) {
      const { transactionId, country, transactionTime } = cart;
      const rate = rateOf(cart);
      if (!rate) return scope.reject(noRate(country));

      if (scope.state.time !== transactionTime) scope.state = latest(transactionTime);
      const repeat = scope.state.carts.get(transactionId) ?? 0;
      scope.state.carts.set(transactionId, repeat + 1);

      let total = Decimal.ZERO;
      for (const [itemIndex, { productId, price, quantity }] of cart.items.entries()) {
        total = total.plus(price.times(quantity));
        scope.send(cartItems, {
          transactionId,
          country,
          transactionTime,
          productId,
          price,
          quantity,
          repeat,
          itemIndex,
        });
      }
      scope.emit(totals, { transactionId, country, transactionTime, totalUsd: total.times(rate), repeat });
    },
  });

  sumWeights(flow, joinProducts(flow, cartItems, options), window);
});
