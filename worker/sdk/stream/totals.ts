/** Counts, sums and means. They are exact, so neither the order of their terms nor taking one back leaves a trace. */
import { Decimal, type Int64, narrow, trimmed } from "../decimal.js";
import { type ExactSum, exactSum } from "../exact-sum.js";
import type { RecordShape } from "../fields.js";
import type { ColumnForm, Retracting } from "./aggregator.js";
import { checkedTest } from "./outlet.js";
import { selecting } from "./values.js";

/** A number while it is a safe integer. */
type Total = number | Decimal | MixedTotal;

interface MixedTotal {
  safe: number;
  wide: bigint;
  /** Null until a term is no safe integer. */
  doubles: ExactSum | null;
}

export function count(where?: (record: unknown) => unknown): Retracting<number, number, number> {
  const test = where && checkedTest(where, "count");
  return {
    kind: "count",
    order: "any",
    take: (record) => (!test || test(record) ? 1 : 0),
    start: () => 0,
    add: (total, more) => total + more,
    merge: (total, more) => total + more,
    remove: (total, less) => total - less,
    result: (total) => total,
    retracting: () => count(where),
    onColumns: () =>
      where ? undefined : { declared: [{ kind: "count" }], accumulatorOf: (partial, at) => partial[at] as number },
  };
}

export function sum(selector: unknown): Retracting<unknown, Total, Decimal | Int64> {
  const select = selecting(selector, "sum");
  return {
    kind: "sum",
    order: "any",
    take: (record) => amount(select(record)),
    start: () => 0,
    add: plus,
    merge: plusTotal,
    remove: (total, less) => plus(total, typeof less === "object" ? less.negated() : -less),
    result: resultOf,
    retracting: () => sum(selector),
    onColumns: (type) => sumOnColumns(type, selector),
  };
}

export function mean(selector: unknown, places = 18): Retracting<unknown, [Total, number], Decimal | Int64> {
  const total = sum(selector);
  return {
    kind: "mean",
    order: "any",
    take: total.take,
    start: () => [0, 0],
    add: ([before, terms], more) => [plus(before, more), terms + 1],
    merge: ([before, terms], later) => [plusTotal(before, later[0]), terms + later[1]],
    remove: ([before, terms], less) => [total.remove(before, less), terms - 1],
    result([all, terms]) {
      const result = resultOf(all);
      return typeof result === "object" ? result.dividedBy(new Decimal(terms, 0), places) : Number(result) / terms;
    },
    retracting: () => mean(selector, places),
    onColumns(type) {
      const form = sumOnColumns(type, selector);
      return (
        form && {
          declared: [...form.declared, { kind: "count" }],
          accumulatorOf: (partial, at) => [form.accumulatorOf(partial, at), partial[at + 1] as number],
        }
      );
    },
  };
}

function sumOnColumns({ fields }: RecordShape, field: unknown): ColumnForm<Total> | undefined {
  const kind = typeof field === "string" ? fields[field]?.kind : undefined;
  if (kind !== "decimal" && kind !== "integer" && kind !== "int64") return undefined;
  return {
    declared: [{ kind: "sum", field: field as string }],
    accumulatorOf: (partial, at) =>
      kind === "decimal" ? (partial[at] as Decimal) : plus(0, (partial[at] as Decimal).units),
  };
}

function amount(value: unknown): Decimal | Int64 {
  if (Number.isFinite(value) || typeof value === "bigint" || value instanceof Decimal) return value as Decimal | Int64;
  throw new TypeError(
    `a sum or mean needs a number or a Decimal, not ${JSON.stringify(value)}. Filter such records out first`,
  );
}

function plus(total: Total, term: Decimal | Int64): Total {
  if (typeof total === "number" && Number.isSafeInteger(term) && Number.isSafeInteger(total + (term as number)))
    return total + (term as number);
  if (total instanceof Decimal) return total.plus(typeof term === "object" ? term : Decimal.of(term));
  if (typeof term === "object") return total === 0 ? term : term.plus(Decimal.of(resultOf(total) as Int64));
  const mixed = typeof total === "number" ? { safe: total, wide: 0n, doubles: null } : total;
  if (typeof term === "bigint") mixed.wide += term;
  else if (!Number.isSafeInteger(term)) {
    mixed.doubles ??= exactSum.zero();
    exactSum.add(mixed.doubles, term);
  } else if (Number.isSafeInteger(mixed.safe + term)) mixed.safe += term;
  else mixed.wide += BigInt(term);
  return mixed;
}

function plusTotal(total: Total, more: Total): Total {
  if (typeof more === "number" || more instanceof Decimal) return plus(total, more);
  const mixed = plus(plus(total, more.safe), more.wide) as MixedTotal;
  if (more.doubles) mixed.doubles = exactSum.merge(mixed.doubles ?? exactSum.zero(), more.doubles);
  return mixed;
}

function resultOf(total: Total): Decimal | Int64 {
  if (typeof total === "number") return total + 0;
  if (total instanceof Decimal) return trimmed(total);
  if (!total.doubles) return narrow(total.wide + BigInt(total.safe));
  const all = exactSum.merge(exactSum.ofInteger(total.wide), total.doubles);
  exactSum.add(all, total.safe);
  return exactSum.total(all);
}
