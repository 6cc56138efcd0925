const asModule = (code: string): string => `data:text/javascript,${encodeURIComponent(code)}`;

const HOOK = asModule(`
  export async function load(url, context, next) {
    if (!url.includes("/node_modules/")) return next(url, context);
    process.kill(process.pid, "SIGTERM");
    await new Promise((resolve) => setTimeout(resolve, 60_000));
  }`);

/** Node's flags for a SIGTERM at the first import of a library, which then never loads. */
export const SIGNAL_WHILE_LOADING = [
  "--import",
  asModule(`import { register } from "node:module"; register(${JSON.stringify(HOOK)});`),
];
