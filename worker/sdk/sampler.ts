/** So many calls are all looked at. After them, each that doubles their number is. */
const FIRST_CALLS = 64;

/** Says when a check is due that costs too much for every call. */
export class Sampler {
  private calls = 0;
  private next = 1;

  isDue(): boolean {
    if (++this.calls < this.next) return false;
    this.next = this.calls < FIRST_CALLS ? this.calls + 1 : 2 * this.calls;
    return true;
  }
}
