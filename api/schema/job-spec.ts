import * as z from "zod/mini";
import { checkpoints, kafka, schemaRegistry } from "./connections.js";
import { defaulted, fields, listBy, optional, required } from "./fields.js";
import { autoscaling, restart, savepoints, upgrade, workerCount } from "./lifecycle.js";
import { pipeline } from "./pipeline.js";
import { podTemplate } from "./pod-template.js";
import { flag, integer, matching, storagePath } from "./scalars.js";
import { sinkSections } from "./sinks.js";
import { state } from "./state.js";

export const jobSpec = fields({
  image: optional(
    matching(/^\S+$/, "an image name", 512),
    "The worker image. The one that the operator was installed with, if left out.",
  ),
  parallelism: defaulted(workerCount, 1, "The number of worker pods. With `autoscaling`, the number to start with."),
  standbys: optional(
    integer(0, 4),
    "Hot standbys for each worker, which take over when it is lost. None, if left out.",
  ),
  suspend: defaulted(flag, false, "Take a savepoint and stop the workers."),
  drain: defaulted(flag, false, "Before a suspension or deletion, close the open windows as at the end of input."),
  onRecreate: optional(
    z.enum(["fresh", "resume", "refuse"]),
    "If a deleted job with this name left state: start empty (`fresh`, if left out), continue from it, or refuse to start.",
  ),
  restoreFrom: optional(
    storagePath,
    "The path of a savepoint to start from. A new value rewinds a running job, which then writes results again.",
  ),
  restoreNonce: optional(
    integer(0, Number.MAX_SAFE_INTEGER),
    "Give it a new value to rewind to a savepoint that `restoreFrom` has named before.",
  ),
  onNondeterminism: optional(
    z.enum(["warn", "fail"]),
    "What happens when a recovery computes other results than were committed. `warn`, if left out.",
  ),
  kafka: defaulted(kafka, {}, "The Kafka cluster."),
  ...sinkSections("server"),
  schemaRegistry: optional(schemaRegistry, "The schema registry, for Avro and Protobuf."),
  state: optional(state, "Where the workers keep the job's state. In memory, if left out."),
  checkpoints: defaulted(checkpoints, {}, "Where and how often state is stored."),
  savepoints: defaulted(savepoints, {}, "Scheduled savepoints and their retention."),
  upgrade: defaulted(upgrade, {}, "How the operator upgrades the job when its spec changes."),
  restart: defaulted(restart, {}, "How failed workers are replaced."),
  autoscaling: optional(autoscaling, "Let the operator choose the number of workers, from lag and busy time."),
  podTemplate: defaulted(podTemplate, {}, "Settings for the worker pods."),
  pipelines: required(listBy("name", pipeline, 1, 64), "What the job computes."),
});
