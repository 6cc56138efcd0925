// The pipeline of `npm run bench:state`: a balance and a count for each account, which expires after a day.
import { field, pipeline, record } from "streamjob";

const Payment = record({ account: field.text(), amount: field.decimal(), timestamp: field.time() });
const Statement = record({ account: field.text(), balance: field.decimal(), payments: field.int64() });

export default pipeline((flow) => {
  const payments = flow.input("payments", Payment, { time: (payment) => payment.timestamp });
  const statements = flow.output("statements", Statement, { key: (statement) => statement.account });
  flow.stage("accounts", { start: () => ({ balance: null, payments: 0 }), ttl: 86_400_000 }).on(payments, {
    key: (payment) => payment.account,
    handle({ account, amount }, scope) {
      const { state } = scope;
      state.balance = state.balance?.plus(amount) ?? amount;
      if (++state.payments > 1) scope.emit(statements, { account, ...state });
    },
  });
});
