import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { Picker } from "../parts/basics.js";
import { firstKey, hasMoreKeys, keysOf, type ResultProps, type Series, seriesOf } from "./samples.js";

/**
 * An output's series, the key to show, and the control that chooses another. The first key goes into the address, so
 * that the view stays with it when others appear.
 */
export function useChosenKey<T>(
  { job, chosen, choose }: ResultProps,
  output: string,
  label: string,
): { series: Series<T>[]; key: string | undefined; picker: JSX.Element } {
  const series = seriesOf<T>(job, output);
  const key = chosen ?? firstKey(series);
  useEffect(() => {
    if (chosen === undefined && key !== undefined) choose(key);
  }, [chosen, key]);
  const open = hasMoreKeys(job, output);
  const picker = <Picker label={label} options={keysOf(series)} value={key ?? ""} onChange={choose} open={open} />;
  return { series, key, picker };
}
