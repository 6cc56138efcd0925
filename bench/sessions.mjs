// The pipeline of the soak. Each session has one visit, and ends with it or by the ttl.
import { field, pipeline, record } from "streamjob";

const Visit = record({ session: field.text(), last: field.boolean(), timestamp: field.time() });
const Session = record({ session: field.text(), visits: field.integer() });

export default pipeline((flow) => {
  const visits = flow.input("visits", Visit, { time: (visit) => visit.timestamp });
  const sessions = flow.output("sessions", Session, { key: ({ session }) => session });
  flow.stage("sessions", { start: () => 0, ttl: 10_000 }).on(visits, {
    key: (visit) => visit.session,
    handle({ session, last }, scope) {
      scope.emit(sessions, { session, visits: ++scope.state });
      if (last) scope.clear();
    },
  });
});
