export const GROUP = "streamjob.dev";
export const API_VERSION = `${GROUP}/v1`;

/** Where the operator serves the dashboard. */
export const DASHBOARD_PORT = 8081;

export const Label = {
  job: `${GROUP}/job`,
  /** `worker` or `errand`. */
  role: `${GROUP}/role`,
  deployment: `${GROUP}/deployment`,
  slot: `${GROUP}/slot`,
  /** Tells a job from an earlier one of the same name. */
  jobUid: `${GROUP}/job-uid`,
  /** Counts the pods that a slot has had. */
  incarnation: `${GROUP}/incarnation`,
  /** An errand pod's job. It has no `job` label, so that it is not taken for a worker. */
  errandOf: `${GROUP}/errand-of`,
  /** On a Savepoint that the operator made: why. */
  trigger: `${GROUP}/trigger`,
} as const;

/** Each takes effect once for each new value, such as the present time. */
export const Annotation = {
  /** Return to the spec before the last upgrade. */
  rollback: `${GROUP}/rollback`,
  /** Try a failed job or a rejected spec again, or replace the pods of a running job. */
  restart: `${GROUP}/restart`,
  /** Take a savepoint, for tools that can only patch the job. */
  savepoint: `${GROUP}/savepoint`,
  /** Write the status now, with the workers' newest figures. */
  report: `${GROUP}/report`,
} as const;

export const FINALIZER = `${GROUP}/cleanup`;
