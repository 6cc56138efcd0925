// The running program supplies "streamjob". Install it beside this file only for an editor's types.
import { Decimal, field, pipeline, record } from "streamjob";

// A record that does not fit its fields goes to the output "rejected".
const Payment = record({ account: field.text(), amount: field.decimal({ above: 0 }), timestamp: field.time() });
const Balance = record({ account: field.text(), left: field.decimal(), timestamp: field.time() });

/** After each payment, writes what is left of the account's budget. */
export default pipeline((flow, /** @type {{ budget: string }} */ options) => {
  const budget = Decimal.of(options.budget);
  flow
    .stream("payments", Payment, { time: "timestamp" })
    .keyBy("account")
    // Each account's sum is stored under this step's name, and outlives crashes and upgrades.
    .aggregate("accounts", (of) => ({ spent: of.sum("amount"), timestamp: of.last("timestamp") }))
    // A recovery calls these functions again, so they must not read clocks, files or the network.
    .map(({ key, spent, timestamp }) => ({ account: key, left: budget.minus(spent), timestamp }))
    .to("balances", Balance, { key: (balance) => balance.account });
});
