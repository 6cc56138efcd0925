/** Visits numbers from the lowest up, for as long as `visit` returns true. It sorts no further than that, and spoils `values`. */
export function walkRising(values: number[], visit: (value: number) => boolean): void {
  let size = values.length;
  for (let parent = (size >> 1) - 1; parent >= 0; parent--) sink(values, size, parent, values[parent]);
  while (size > 0 && visit(values[0])) sink(values, --size, 0, values[size]);
}

/** Puts `value` into the heap at or below `from`. */
function sink(heap: number[], size: number, from: number, value: number): void {
  let hole = from;
  for (let child = 2 * hole + 1; child < size; child = 2 * hole + 1) {
    // Arithmetic in place of a branch that no CPU could predict.
    if (child + 1 < size) child += Number(heap[child + 1] < heap[child]);
    if (heap[child] >= value) break;
    heap[hole] = heap[child];
    hole = child;
  }
  heap[hole] = value;
}
