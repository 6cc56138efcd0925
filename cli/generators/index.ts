import { taBars, taQuotes, taTrades } from "./alpaca.js";
import { carts, products } from "./carts.js";
import { doors } from "./doors.js";
import type { Generator } from "./generator.js";
import { orders } from "./orders.js";
import { pairingOrders } from "./pairing-orders.js";
import { trades } from "./trades.js";

/** By the kind that `streamjob generate` takes, which is also the topic that the example manifests read. */
export const GENERATORS: Readonly<Record<string, Generator>> = {
  orders,
  trades,
  "ta-trades": taTrades,
  "ta-quotes": taQuotes,
  "ta-bars": taBars,
  "pairing-orders": pairingOrders,
  "door-events": doors,
  carts,
  products,
};
