import { Decimal, field, Period, type Pipeline, pipeline, record, sliding, windowed } from "streamjob";

const Payment = record({ account: field.text(), amount: field.decimal({ above: 0 }), timestamp: field.time() });
const Alert = record({ account: field.text(), period: Period, spent: field.decimal() });

const MINUTE = 60_000;

/** Each minute, reports the accounts that spent more than `limit` in the last `minutes`. */
const spending: Pipeline<{ limit: string; minutes: number }> = pipeline((flow, { limit, minutes }) => {
  const most = Decimal.of(limit);
  flow.stateDependsOn({ minutes });

  const payments = flow.input("payments", Payment, { time: (payment) => payment.timestamp, grain: MINUTE });
  const alerts = flow.output("alerts", Alert, { key: (alert) => alert.account });

  windowed(flow, "accounts", {
    input: payments,
    key: (payment) => payment.account,
    window: sliding(
      minutes * MINUTE,
      MINUTE,
      () => ({ spent: Decimal.ZERO }),
      (earlier, later) => ({ spent: earlier.spent.plus(later.spent) }),
    ),
    add(sum, payment) {
      sum.spent = sum.spent.plus(payment.amount);
    },
    close({ spent }, period, scope) {
      if (spent.compare(most) > 0) scope.emit(alerts, { account: scope.key, period, spent });
    },
  });
});

export default spending;
