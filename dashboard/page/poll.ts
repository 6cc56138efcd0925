import { useEffect, useState } from "preact/hooks";

const ANSWER_TIMEOUT_MS = 15_000;
/** A server that hangs must not leave its last verdict standing until the request is given up. */
const STALE_AFTER_MS = 6000;
const NO_ANSWER = "the dashboard's server does not answer";

export interface Polled<T> {
  /** The last answer. It stays while the next is awaited or fails, and so may be that of an earlier URL. */
  answer?: { readonly value: T; readonly url: string; readonly at: number };
  /** Why the last attempt failed. */
  problem?: string;
}

/** Asks again after each answer, and not while the tab is hidden, so that a forgotten tab costs the job nothing. */
export function usePoll<T>(url: string, everyMs: number): Polled<T> {
  const [polled, setPolled] = useState<Polled<T>>({});
  useEffect(() => {
    let ended = false;
    let timer: number | undefined;
    const ask = async (): Promise<void> => {
      if (!document.hidden) {
        timer = setTimeout(() => setPolled(({ answer }) => ({ answer, problem: NO_ANSWER })), STALE_AFTER_MS);
        const outcome = await load<T>(url);
        clearTimeout(timer);
        if (ended) return;
        setPolled(({ answer }) => ({ answer, ...outcome }));
      }
      timer = setTimeout(ask, everyMs);
    };
    void ask();
    return () => {
      ended = true;
      clearTimeout(timer);
    };
  }, [url, everyMs]);
  return polled;
}

async function load<T>(url: string): Promise<Polled<T>> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) });
    if (!response.ok) return { problem: (await response.text()).trim() || `the server answered ${response.status}` };
    return { answer: { value: await response.json(), url, at: Date.now() } };
  } catch {
    return { problem: NO_ANSWER };
  }
}
