import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import type { JobFacts } from "../../views.js";
import { clock, inNaturalOrder } from "../format.js";
import { choose, linkTo, presentRoute, type Route } from "../route.js";

const PAUSE_IN_TYPING_MS = 200;
const LONGEST_KEY = 200;
const MATCHES_LINKED = 24;

interface KeySearchProps {
  job: JobFacts;
  route: Route;
  /** What a key is called here, such as `contract`. */
  noun: string;
  /** The output among whose keys one is chosen. In a view without one, the search only narrows what is shown. */
  chosenFrom: string | undefined;
  /** The job is as the workers answered to this search, and not to the one before. */
  answered: boolean;
}

/** Each worker searches its own keys. */
export function KeySearch({ job, route, noun, chosenFrom, answered }: KeySearchProps): JSX.Element | null {
  const { find } = route;
  const samples = job.workers.flatMap((worker) => worker.samples).filter(({ searchable }) => searchable !== false);
  if (!find && samples.every(({ series, searchable }) => series.length === 0 && !searchable)) return null;
  const sought = find?.toLowerCase() ?? "";
  const considered = samples.filter(({ output }) => chosenFrom === undefined || output === chosenFrom);
  const keys = [...new Set(considered.flatMap(({ series }) => series.map(({ key }) => key)))]
    .filter((key) => key.toLowerCase().includes(sought))
    .sort((a, b) => a.length - b.length || inNaturalOrder(a, b));
  const old = job.workers.filter((worker) => worker.samples.some(({ searchable }) => searchable === undefined));
  const more = considered.some(({ moreKeys }) => moreKeys) || (chosenFrom && keys.length > MATCHES_LINKED);
  const since = Math.max(...considered.map((sample) => sample.since));
  const link = (key: string, text = key): JSX.Element => (
    <a key={key} href={linkTo({ ...route, key })} aria-current={key === route.key ? "true" : undefined}>
      {text}
    </a>
  );
  const remark = (): string => {
    if (old.length > 0) {
      const slots = old.map(({ slot }) => slot).join(", ");
      return `The image of worker ${slots} is too old to search, and gives only its first 256 keys of an output.`;
    }
    if (considered.length === 0) return "No worker is reporting an output with keys.";
    if (more) return "There may be more. A key that is typed in full is found with its next result at the latest.";
    return keys.length === 0 ? `No ${noun} with this text has had a result since ${clock(since)}.` : "";
  };
  return (
    <search class="toolbar">
      <SearchBox label={`Find a ${noun}`} text={find ?? ""} />
      {find && chosenFrom && keys.slice(0, MATCHES_LINKED).map((key) => link(key))}
      {find && chosenFrom && answered && old.length > 0 && !keys.includes(find) && link(find, `Show “${find}”`)}
      <small role="status">{find && answered && remark()}</small>
    </search>
  );
}

/** A whole search is one step for Back, however many letters it took. */
function SearchBox({ label, text }: { label: string; text: string }): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  const typing = useRef<number | undefined>(undefined);
  useLayoutEffect(() => {
    if (input.current && typing.current === undefined) input.current.value = text;
  }, [text]);
  useEffect(() => () => clearTimeout(typing.current), []);
  const send = (typed: string): void => {
    typing.current = undefined;
    choose({ find: typed || undefined }, presentRoute()?.find && typed ? "replace" : "assign");
  };
  return (
    <input
      ref={input}
      type="search"
      aria-label={label}
      placeholder={label}
      maxLength={LONGEST_KEY}
      autocapitalize="none"
      spellcheck={false}
      onInput={({ currentTarget: { value } }) => {
        clearTimeout(typing.current);
        typing.current = setTimeout(send, PAUSE_IN_TYPING_MS, value);
      }}
    />
  );
}
