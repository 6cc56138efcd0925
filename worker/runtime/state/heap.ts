export interface HeapItem {
  /** Kept by the heap. -1 outside it. */
  heapIndex: number;
}

/** A binary min-heap whose items can be moved or removed. */
export class Heap<T extends HeapItem> {
  private readonly items: T[] = [];

  constructor(private readonly before: (a: T, b: T) => boolean) {}

  first(): T | undefined {
    return this.items.length > 0 ? this.items[0] : undefined;
  }

  /** Adds the item, or moves it after its rank changed. */
  place(item: T): void {
    const { items } = this;
    let index = item.heapIndex < 0 ? items.push(item) - 1 : item.heapIndex;
    while (index > 0 && this.before(item, items[(index - 1) >> 1])) index = this.moveInto(index, (index - 1) >> 1);
    for (let child = 2 * index + 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && this.before(items[child + 1], items[child])) child++;
      if (!this.before(items[child], item)) break;
      index = this.moveInto(index, child);
    }
    items[index] = item;
    item.heapIndex = index;
  }

  remove(item: T): void {
    if (item.heapIndex < 0) return;
    const last = this.items.pop() as T;
    if (last !== item) {
      last.heapIndex = item.heapIndex;
      this.place(last);
    }
    item.heapIndex = -1;
  }

  /** Fills the hole, and returns the new one. */
  private moveInto(hole: number, from: number): number {
    this.items[hole] = this.items[from];
    this.items[hole].heapIndex = hole;
    return from;
  }
}
