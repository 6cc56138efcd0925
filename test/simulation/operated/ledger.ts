import { parseSpec } from "../../../api/manifest/parse-spec.js";
import type { JobSpec } from "../../../api/manifest/spec.js";
import { field, pipeline, record } from "../../../worker/sdk/index.js";
import { setupOf, type Version } from "../version.js";
import type { Registry } from "./kubelet.js";

const WINDOW_MS = 2000;
export const BROKEN_RELEASE = "this release is broken";

/** `n` counts the entries of all accounts from 1. */
export interface Entry {
  readonly account: string;
  readonly n: number;
  readonly time: number;
  /** Every release throws at it. */
  readonly poison?: boolean;
}

/** It shows the account's whole state, so that a lost or repeated entry shows at once. */
export interface Balance {
  readonly account: string;
  readonly n: number;
  /** The entries in the state, as in `1 4 9`. */
  readonly booked: string;
}

export interface LedgerOptions {
  /** Entries are sorted by event time, and a second stage sums them by window. Otherwise they count as they arrive. */
  readonly timed: boolean;
  /** It also reads a table, which leaves the results alone. */
  readonly table: boolean;
}

interface Release {
  readonly stateVersion: number;
  /** State that was stored with another is refused. */
  readonly currency?: string;
  /** It throws at every third entry. This is the image that mends it. */
  readonly mendedBy?: string;
}

/** Any other image cannot be pulled. */
export const RELEASES: Record<string, Release> = {
  "ledger:1.0": { stateVersion: 1 },
  "ledger:1.1": { stateVersion: 1 },
  "ledger:2.0": { stateVersion: 2 },
  "ledger:1.2-crashing": { stateVersion: 1, mendedBy: "ledger:1.1" },
  "ledger:2.1-crashing": { stateVersion: 2, mendedBy: "ledger:2.0" },
  "ledger:incompatible": { stateVersion: 1, currency: "USD" },
};

const account = field.text();
const integer = field.integer();
const EntryType = record({ account, n: integer, time: integer, poison: field.optional(field.boolean()) });
const BalanceType = record({ account, n: integer, booked: field.text() });

const ledger = pipeline<LedgerOptions & Release>((flow, { timed, table, stateVersion, currency = "EUR", mendedBy }) => {
  flow.stateVersion(stateVersion);
  flow.stateDependsOn({ currency });
  const byAccount = (record: { account: string }) => record.account;
  const entries = flow.input("entries", EntryType, timed ? { time: ({ time }) => time } : { grain: "none" });
  const balances = flow.output("balances", BalanceType, { key: byAccount });
  const list = stateVersion === 1 ? "entries" : "bookings";
  const accounts = flow.stage<string, any>("accounts", {
    start: () => ({ [list]: [] }),
    migrate: stateVersion === 1 ? undefined : (state: any) => ({ bookings: state.entries }),
  });
  const booked = timed ? accounts.channel<Entry>("booked") : undefined;
  accounts.on(entries, {
    key: byAccount,
    handle({ account, n, time, poison }, scope) {
      if (poison) throw new Error(`entry ${n} cannot be booked`);
      if (mendedBy && n % 3 === 0) throw new Error(BROKEN_RELEASE);
      scope.state[list].push(n);
      scope.emit(balances, { account, n, booked: scope.state[list].join(" ") });
      if (booked) scope.send(booked, { account, n, time });
    },
  });
  if (table) accounts.on(flow.input("owners", record({ account }), { table: true }), { key: byAccount, handle() {} });
  if (!booked) return;

  flow.closesWindows(WINDOW_MS);
  const totals = flow.output("totals", record({ end: integer, sum: integer }), { key: () => "" });
  const windows = flow.stage<string, Map<number, number>>("windows", {
    single: true,
    start: () => new Map(),
    onTimer(end, scope) {
      scope.emit(totals, { end, sum: scope.state.get(end)! });
      scope.state.delete(end);
    },
  });
  windows.on(booked, {
    handle({ n, time }, scope) {
      const end = windowEndOf(time);
      scope.state.set(end, (scope.state.get(end) ?? 0) + n);
      scope.setTimer(end);
    },
  });
});

export function windowEndOf(time: number): number {
  return time - (time % WINDOW_MS) + WINDOW_MS;
}

/** A registry for one history. It remembers what it has built, as reading a spec costs more than a short pod's work. */
export function ledgerRegistry(): Registry {
  const built = new Map<string, Version>();
  return (image, spec) => {
    const key = JSON.stringify([image, spec]);
    if (RELEASES[image] && !built.has(key)) built.set(key, build(RELEASES[image], parseSpec(spec)));
    return built.get(key);
  };
}

function build(release: Release, spec: JobSpec): Version {
  const pipelines = spec.pipelines.map((each) =>
    setupOf(each, ledger({ ...(each.custom!.options as any), ...release })),
  );
  return { spec, pipelines };
}
