/** First in, first out, as plain data that state can hold. `Array.shift` copies a long array each time. */
export interface Queue<T> {
  /** Those before `head` have left. */
  items: T[];
  head: number;
}

/** Each takes constant time, amortized. */
export const queue = {
  empty: <T>(): Queue<T> => ({ items: [], head: 0 }),
  length: <T>({ items, head }: Queue<T>): number => items.length - head,
  first: <T>({ items, head }: Queue<T>): T | undefined => (head < items.length ? items[head] : undefined),
  /** The oldest has index 0. */
  at: <T>({ items, head }: Queue<T>, index: number): T | undefined => (index < 0 ? undefined : items[head + index]),
  last: <T>({ items, head }: Queue<T>): T | undefined => (head < items.length ? items[items.length - 1] : undefined),

  push<T>({ items }: Queue<T>, item: T): void {
    items.push(item);
  },

  /** Takes the newest. */
  pop: <T>({ items, head }: Queue<T>): T | undefined => (head < items.length ? items.pop() : undefined),

  /** Takes the oldest. */
  shift<T>(from: Queue<T>): T | undefined {
    const item = queue.first(from);
    if (2 * ++from.head >= from.items.length) {
      from.items = from.items.slice(from.head);
      from.head = 0;
    }
    return item;
  },
};
