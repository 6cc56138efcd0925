import { backlog } from "./backlog.js";
import { day } from "./day.js";
import { fileRun } from "./file-run.js";
import { followers } from "./followers.js";
import { idle } from "./idle.js";
import { latency } from "./latency.js";
import { nexmark } from "./nexmark.js";
import { operator } from "./operator.js";
import { partitions } from "./partitions.js";
import { pods } from "./pods.js";
import { recovery } from "./recovery.js";
import { scaling } from "./scaling.js";
import { sizing } from "./sizing.js";
import { soak } from "./soak.js";
import type { Suite } from "./suite.js";
import { throughput } from "./throughput.js";

/** In the order in which they run. Each has a section of that name in docs/reference/performance.md. */
export const SUITES: Record<string, Suite<unknown>> = {
  throughput,
  nexmark,
  latency,
  day,
  scaling,
  partitions,
  pods,
  idle,
  soak,
  backlog,
  sizing,
  file: fileRun,
  recovery,
  followers,
  operator,
};
