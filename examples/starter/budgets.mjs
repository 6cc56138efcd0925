// The running program supplies "streamjob". Install it beside this file only for an editor's types.
import { Decimal, field, pipeline, record } from "streamjob";

// A record that does not fit its fields goes to the output "rejected".
const Payment = record({ account: field.text(), amount: field.decimal({ above: 0 }), timestamp: field.time() });
const Balance = record({ account: field.text(), left: field.decimal(), timestamp: field.time() });

/** After each payment, writes what is left of the account's budget. */
export default pipeline((flow, /** @type {{ budget: string }} */ options) => {
  const budget = Decimal.of(options.budget);
  const payments = flow.input("payments", Payment, { time: (payment) => payment.timestamp });
  const balances = flow.output("balances", Balance, { key: (balance) => balance.account });

  // A stage has state for each key, which outlives crashes and upgrades.
  const accounts = flow.stage("accounts", { start: () => ({ spent: Decimal.ZERO }) });
  accounts.on(payments, {
    key: (payment) => payment.account,
    // Called in order of event time. A recovery calls it again, so it must not read clocks, files or the network.
    handle({ account, amount, timestamp }, scope) {
      scope.state.spent = scope.state.spent.plus(amount);
      scope.emit(balances, { account, left: budget.minus(scope.state.spent), timestamp });
    },
  });
});
