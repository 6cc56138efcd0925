import { LOOKUP_OPTIONS, type Lookup, requestOf, requestProblem } from "../lookup.js";
import { checkOptions } from "../options.js";
import type { Outlet, Outlets } from "./outlet.js";
import { post, Step } from "./step.js";

export interface Answered<T, A> {
  record: T;
  /** Null if the service answered 404. */
  answer: A | null;
}

type Question<T, A> = [record: T, request: string, answer: A | null];

/** The step's tasks ask the service as the records arrive, and journal its answers. */
export function lookUp<T, A>(name: string, from: Outlets<T>, service: Lookup<T, A>): Outlet<Answered<T, A>> {
  checkOptions(`step ${name}`, service, LOOKUP_OPTIONS);
  if (typeof service.url !== "function" || service.answer?.kind !== "record")
    throw new TypeError(`step ${name} needs a function as its url, and a record() as its answer`);
  const step = new Step<null, Answered<T, A>>(name, { kind: "lookup", from, start: () => null });
  step.add<T, Question<T, A>>({
    name: "in",
    from,
    sorted: false,
    channel: {
      lookup: {
        service,
        request: ([, question]) => question[1],
        answer([, question], answer): void {
          question[1] = "";
          question[2] = answer as A | null;
        },
      },
    },
    send(record, at, channel): void {
      const request = requestOf(service, record);
      const problem = requestProblem(request);
      if (problem === undefined) post(channel, at.origin, [record, request, null], at);
      else at.scope.setAside("rejected", problem, record);
    },
    handle: ([record, , answer], at) => step.outlet.push({ record, answer }, at),
  });
  return step.outlet;
}
