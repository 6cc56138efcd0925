import { field, Period, record, type ValueOf } from "../../sdk/index.js";

const cartFields = {
  transactionId: field.optional(field.text()),
  country: field.text(),
  transactionTime: field.time(),
};
const lineFields = { productId: field.text(), price: field.decimal(), quantity: field.decimal() };
const productFields = { productName: field.text(), category: field.text(), weightKg: field.decimal() };

/** How many earlier carts had the same country, time and transactionId. With it, a table can tell them apart. */
const repeat = field.integer();
/** The item's place in its cart, from 0. */
const itemIndex = field.integer();

export const Cart = record({ ...cartFields, items: field.list(record(lineFields)) });
export type Cart = ValueOf<typeof Cart>;

export const Product = record({ productId: field.text(), ...productFields });
export type Product = ValueOf<typeof Product>;

export const CartTotal = record({ ...cartFields, totalUsd: field.decimal(), repeat });

export const Item = record({ ...cartFields, ...lineFields, repeat, itemIndex });
export type Item = ValueOf<typeof Item>;

export const JoinedItem = record({ ...cartFields, ...lineFields, ...productFields, repeat, itemIndex });

/** Field by field, because spreading two objects into one is many times slower. */
export function joined(item: Item, { productName, category, weightKg }: Product): ValueOf<typeof JoinedItem> {
  const { transactionId, country, transactionTime, productId, price, quantity, repeat, itemIndex } = item;
  return {
    transactionId,
    country,
    transactionTime,
    productId,
    price,
    quantity,
    productName,
    category,
    weightKg,
    repeat,
    itemIndex,
  };
}

export const Weight = record({ country: field.text(), period: Period, weightKg: field.decimal() });

export const CART_ORDER: readonly string[] = ["country", "transactionTime", "transactionId", "repeat"];
