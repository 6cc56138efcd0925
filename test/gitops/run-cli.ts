import { spawn } from "node:child_process";
import { once } from "node:events";

export interface RunOptions {
  env?: Record<string, string | undefined>;
  input?: string;
}

/** It sees only the environment given, so it finds no cluster and no cloud of the person who runs the tests. */
export function start(command: string, args: readonly string[], { env, input = "" }: RunOptions = {}) {
  const isolated = { PATH: process.env.PATH, HOME: "/nonexistent", AWS_EC2_METADATA_DISABLED: "true", ...env };
  const child = spawn(command, args, { env: isolated });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  return { child, output, ended: once(child, "close").then(([status]) => ({ status, ...output })) };
}

export function streamjob(args: readonly string[], options?: RunOptions) {
  return start(process.execPath, ["dist/cli/main.js", ...args], options).ended;
}
