import { useEffect, useState } from "preact/hooks";
import type { JobName } from "../views.js";

const CHOICES = ["pipeline", "key", "series", "resolution", "output", "find"] as const;

/** All that a reader can choose within a view. The page remembers none of it anywhere but in the address. */
export type Choices = { [Name in (typeof CHOICES)[number]]?: string };

/** A place within a job: `#/namespace/name/view?pipeline=…&key=…`. */
export interface Route extends JobName, Choices {
  view?: string;
}

/** Of those that are given. */
export function queryOf(choices: Choices): string {
  const given = CHOICES.flatMap((name) => (choices[name] === undefined ? [] : [[name, choices[name]]]));
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}

export function linkTo({ namespace, name, view, ...choices }: Route): string {
  return `#/${namespace}/${name}${view ? `/${view}` : ""}${queryOf(choices)}`;
}

/** Undefined for the list of jobs. */
export function presentRoute(): Route | undefined {
  const { hash } = location;
  const [, namespace, name, view, query] = /^#\/(\w[-.\w]*)\/(\w[-.\w]*)(?:\/(\w*))?(?:\?(.*))?$/.exec(hash) ?? [];
  const choices: Choices = Object.fromEntries(new URLSearchParams(query));
  return name ? { ...choices, namespace, name, view: view || undefined } : undefined;
}

/** Changes the present view. Back undoes it, unless it is to `replace` the last step. */
export function choose(choices: Choices, how: "assign" | "replace" = "assign"): void {
  const route = presentRoute();
  if (route) location[how](linkTo({ ...route, ...choices }));
}

export function useRoute(): Route | undefined {
  const [, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    follow();
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return presentRoute();
}
