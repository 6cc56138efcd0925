import type { JSX } from "preact";
import { useLayoutEffect } from "preact/hooks";
import { Empty, Picker } from "../parts/basics.js";
import { choose } from "../route.js";
import { firstKey, keysOf, type ResultProps, type Series, seriesOf } from "./samples.js";

interface ChosenKey<T> {
  series: Series<T>[];
  key: string | undefined;
  /** The control that chooses another. */
  picker: JSX.Element;
  /** Stands in for a chart of the key while it has no record. */
  absent(what: string): JSX.Element;
}

/** The first key goes into the address, so that the view stays with it when others appear. */
export function useChosenKey<T>({ job, route, answered }: ResultProps, output: string, label: string): ChosenKey<T> {
  const series = seriesOf<T>(job, output);
  const key = route.key ?? firstKey(series);
  useLayoutEffect(() => {
    if (route.key === undefined && key !== undefined) choose({ key }, "replace");
  }, [route.key, key]);
  return {
    series,
    key,
    picker: <Picker label={label} options={keysOf(series)} value={key ?? ""} onChange={(key) => choose({ key })} />,
    absent: (what) => {
      const next = job.phase === "Finished" ? "" : " Its next one will show here.";
      return <Empty>{answered ? `No worker holds ${what} of ${label.toLowerCase()} ${key}.${next}` : "Asking…"}</Empty>;
    },
  };
}
