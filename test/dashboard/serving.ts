import { spawn } from "node:child_process";
import { once } from "node:events";
import { waitFor } from "../stack/wait.js";

export interface Serving {
  url: string;
  stderr(): string;
  /** Ctrl-C. Gives the exit status. */
  interrupt(): Promise<number | null>;
}

/** Starts a Node program, and waits until it says where its dashboard is. */
export async function serving(
  args: string[],
  options: { cwd?: string; env?: NodeJS.ProcessEnv } = {},
): Promise<Serving> {
  const child = spawn(process.execPath, args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
  const ended = new AbortController();
  let stderr = "";
  child.stderr.on("data", (chunk) => {
    stderr += chunk;
  });
  const closed = once(child, "close").then(([status]) => {
    ended.abort(new Error(`it ended with status ${status}: ${stderr}`));
    return status;
  });
  const interrupt = (): Promise<number | null> => {
    child.kill("SIGINT");
    return closed;
  };
  try {
    const url = await waitFor("the dashboard", () => /is at (\S+)\n/.exec(stderr)?.[1], { signal: ended.signal });
    return { url, stderr: () => stderr, interrupt };
  } catch (error) {
    await interrupt();
    throw error;
  }
}
