import { field, pipeline, record } from "../../worker/sdk/index.js";

const Visit = record({ session: field.text(), timestamp: field.time(), last: field.optional(field.boolean()) });
const Session = record({ session: field.text(), visits: field.integer(), timestamp: field.time() });

/** Counts each session's visits. A session ends with its last visit, or by the `ttl`. */
export const sessions = pipeline<{ ttl: number }>((flow, { ttl }) => {
  const visits = flow.input("visits", Visit, { time: ({ timestamp }) => timestamp });
  const out = flow.output("sessions", Session, { key: ({ session }) => session });
  flow.stage<string, number>("sessions", { start: () => 0, ttl }).on(visits, {
    key: ({ session }) => session,
    handle({ session, timestamp, last }, scope) {
      const visits = ++scope.state;
      if (last) scope.clear();
      scope.emit(out, { session, visits, timestamp });
    },
  });
});
