export const GROUP = "streamjob.dev";
export const API_VERSION = `${GROUP}/v1`;

/** Where the operator serves the dashboard. */
export const DASHBOARD_PORT = 8081;

export const Label = {
  job: `${GROUP}/job`,
  /** `worker`, `errand`, or `standby` for a hot standby until it has taken over. */
  role: `${GROUP}/role`,
  /** `true` while a pod follows and does not lead: a hot standby, or a new worker before the switch. */
  standby: `${GROUP}/standby`,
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
  /** Let a version take over that `upgrade.verify` holds or still compares. */
  promote: `${GROUP}/promote`,
  /** Write the status now, with the workers' newest figures. */
  report: `${GROUP}/report`,
} as const;

export const FINALIZER = `${GROUP}/cleanup`;
