import { Decimal, field, Period, type Pipeline, pipeline, record } from "streamjob";

const Payment = record({ account: field.text(), amount: field.decimal({ above: 0 }), timestamp: field.time() });
const Alert = record({ account: field.text(), period: Period, spent: field.decimal() });

/** Each minute, reports the accounts that spent more than `limit` in the last `minutes`. */
const spending: Pipeline<{ limit: string; minutes: number }> = pipeline((flow, { limit, minutes }) => {
  const most = Decimal.of(limit);
  flow
    .stream("payments", Payment, { time: "timestamp" })
    .keyBy("account")
    .sliding(`${minutes}m`, "1m")
    .aggregate("accounts", (of) => ({ spent: of.sum("amount") }))
    .filter(({ spent }) => spent.compare(most) > 0)
    .map(({ key, window, spent }) => ({ account: key, period: window, spent }))
    .to("alerts", Alert, { key: (alert) => alert.account });
});

export default spending;
