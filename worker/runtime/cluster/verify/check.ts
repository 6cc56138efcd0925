import type { Result } from "../../../formats/compare/records.js";
import type { Sent } from "../../task/commit-tally.js";
import { Balance } from "./balance.js";
import type { Findings } from "./findings.js";
import type { Frames } from "./sent-values.js";

/** What one commit of one task gave to one place. */
export interface Given {
  readonly task: string;
  /** When the task's checkpoint was taken. */
  readonly since: number;
  readonly committed: Sent | undefined;
  readonly next: Sent | undefined;
  /** By the commit's digest, which leaves out keys, headers and combined values. */
  readonly isSame: boolean;
  readonly results: readonly Result[];
  readonly sent?: Frames;
}

/** Compares what goes to one place. */
export abstract class Check {
  private readonly balances = new Map<string, Balance>();

  constructor(readonly findings: Findings) {}

  abstract add(given: Given): void;

  /** Call it after the follower has caught up. It judges what came before the call before. */
  abstract endRound(): Promise<void> | void;

  close(): void {}

  protected balanceOf(task: string): Balance {
    const balance = this.balances.get(task) ?? new Balance();
    this.balances.set(task, balance);
    return balance;
  }

  /** `differing` counts tasks. */
  protected settleBalances(): { lacking: number; differing: number } {
    const all = [...this.balances.values()].map((balance) => balance.settle());
    return {
      lacking: all.reduce((sum, { lacking }) => sum + lacking, 0),
      differing: all.filter(({ differs }) => differs).length,
    };
  }
}
