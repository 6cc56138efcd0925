import { onTestFailed, onTestFinished } from "vitest";
import type { Stack } from "../stack/stack.js";
import { Feeder } from "./feeder.js";

export function logsOf(stack: Stack, job: string): string {
  const pods = stack.agent.pods.filter(({ name }) => name.startsWith(job));
  return pods.map((pod) => `--- ${pod.name}\n${pod.log()}`).join("");
}

/** Lasts as long as the test. If that fails, the job's logs are shown. */
export function feederFor(stack: Stack, job: string): Feeder {
  const feeder = new Feeder(stack.kafka.brokers);
  onTestFailed(() => console.log(logsOf(stack, job)));
  onTestFinished(() => feeder.close());
  return feeder;
}
