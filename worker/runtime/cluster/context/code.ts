import { createHash } from "node:crypto";
import { type Attempt, pipelineNamed } from "./attempt.js";

/** Equal for two workers that run a pipeline with the same image, options and volumes. The codec decides which results fit. */
export function codeOf(attempt: Attempt, pipeline: string): string {
  const { image = attempt.assignment.image, podTemplate, kafka } = attempt.spec;
  const parts = JSON.stringify([image, podTemplate, kafka.compression, pipelineNamed(attempt, pipeline).spec]);
  return createHash("sha256").update(parts).digest("base64url").slice(0, 8);
}
