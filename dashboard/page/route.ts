import { useEffect, useState } from "preact/hooks";
import type { JobName } from "../views.js";

/** A place within a job: `#/namespace/name/view?pipeline=…&key=…`. */
export interface Route extends JobName {
  view?: string;
  pipeline?: string;
  key?: string;
}

export function linkTo({ namespace, name, view, pipeline, key }: Route): string {
  const given = Object.entries({ pipeline, key }).filter((entry): entry is [string, string] => entry[1] !== undefined);
  const query = given.length > 0 ? `?${new URLSearchParams(given)}` : "";
  return `#/${namespace}/${name}${view ? `/${view}` : ""}${query}`;
}

function routeOf(hash: string): Route | undefined {
  const [, namespace, name, view, query] = /^#\/(\w[-.\w]*)\/(\w[-.\w]*)(?:\/(\w*))?(?:\?(.*))?$/.exec(hash) ?? [];
  const { pipeline, key } = Object.fromEntries(new URLSearchParams(query));
  return name ? { namespace, name, view, pipeline, key } : undefined;
}

/** Undefined for the list of jobs. */
export function useRoute(): Route | undefined {
  const [, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    follow();
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return routeOf(location.hash);
}
