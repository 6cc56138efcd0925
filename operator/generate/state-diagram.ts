import { ACTIVE, type StateOrActive, TRANSITIONS } from "../decide/states.js";

export const PAGE = "docs/concepts/lifecycle.md";

function stateDiagram(): string {
  const isInside = (state: StateOrActive): boolean => state !== "Active" && ACTIVE.includes(state);
  const arrows = TRANSITIONS.flatMap(([sources, targets, when]) =>
    sources.flatMap((from) =>
      targets.map((to) => ({ line: `${from} --> ${to}: ${when}`, inside: isInside(from) && isInside(to) })),
    ),
  );
  return [
    "stateDiagram-v2",
    "  %% Drawn from operator/decide/states.ts by `npm run crds`.",
    "  state Active {",
    ...arrows.filter(({ inside }) => inside).map(({ line }) => `    ${line}`),
    "  }",
    "  [*] --> New",
    ...arrows.filter(({ inside }) => !inside).map(({ line }) => `  ${line}`),
    "  Deleted --> [*]",
  ].join("\n");
}

/** The page with its diagram drawn anew. */
export function withStateDiagram(page: string): string {
  const diagram = /^stateDiagram-v2[\s\S]*?(?=\n```$)/m;
  if (!diagram.test(page)) throw new Error(`${PAGE} has no state diagram`);
  return page.replace(diagram, stateDiagram);
}
