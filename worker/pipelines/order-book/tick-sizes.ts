import { Decimal, type Int64, type Settings } from "../../sdk/index.js";

export interface TickSizeOptions {
  readonly tickSize?: string;
  readonly contracts?: readonly { readonly id: string; readonly tickSize: string }[];
}

const OTHERS = "other contracts";

export class TickSizes {
  private readonly common: Decimal | undefined;
  private readonly byContract = new Map<Int64, Decimal>();

  constructor({ tickSize, contracts = [] }: TickSizeOptions) {
    this.common = tickSize === undefined ? undefined : Decimal.of(tickSize);
    for (const contract of contracts) this.byContract.set(Decimal.of(contract.id).units, Decimal.of(contract.tickSize));
  }

  of(contractId: Int64): Decimal | undefined {
    return this.byContract.size === 0 ? this.common : (this.byContract.get(contractId) ?? this.common);
  }

  settings(): Settings {
    const sizes = [...this.byContract].map(([id, size]) => [`contract ${id}`, size.toString()]);
    return { ...Object.fromEntries(sizes), [OTHERS]: this.common?.toString() ?? null };
  }

  /** Levels are stored in ticks, so a contract that may have a book must keep its size. A new one may get any. */
  conflict(before: Settings): string | undefined {
    const now = this.settings();
    for (const name of Object.keys({ ...before, ...now })) {
      const [was, is] = [before[name] ?? before[OTHERS], now[name] ?? now[OTHERS]];
      const subject = name === OTHERS ? "tickSize" : `the tickSize of ${name}`;
      if (was !== null && was !== is) return `${subject} changed from ${was} to ${is ?? "none"}`;
    }
    return undefined;
  }
}
