import { useEffect } from "preact/hooks";
import { firstKey, type ResultProps, type Series } from "./samples.js";

/** The key to show. The first one goes into the address, so that the view stays with it when others appear. */
export function useChosenKey({ chosen, choose }: ResultProps, series: readonly Series<unknown>[]): string | undefined {
  const key = chosen ?? firstKey(series);
  useEffect(() => {
    if (chosen === undefined && key !== undefined) choose(key);
  }, [chosen, key]);
  return key;
}
