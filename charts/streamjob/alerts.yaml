# Each alert takes its settings from the entry of the same key under `monitoring.alerts` in values.yaml.
# In an expression, $threshold, $window (in seconds) and $range (as a duration) stand for those, and $jobs selects this
# release's jobs. None fires for a job that is suspended or deleted.

notRunning:
  alert: StreamJobNotRunning
  expr: |
    max by (job_namespace, streamjob) (streamjob_phase{$jobs, phase!="Running"} == 1)
    unless on (job_namespace, streamjob) streamjob_verifying{$jobs} == 1
  summary: is not running

waiting:
  alert: StreamJobWaiting
  expr: max by (job_namespace, streamjob, reason) (streamjob_waiting{$jobs} == 1)
  summary: "is waiting: {{ $labels.reason }}"

checkpointOld:
  alert: StreamJobCheckpointOld
  expr: |
    max by (job_namespace, streamjob) (
      streamjob_checkpoint_age_seconds{$jobs} > $threshold * streamjob_checkpoint_interval_seconds
    )
  summary: has stored no checkpoint for {{ $value | humanizeDuration }}

# A partition that is idle holds nothing back, and a pipeline without any input has no results to be late with.
watermarkLagging:
  alert: StreamJobWatermarkLagging
  expr: |
    max by (job_namespace, streamjob, pipeline, task) (
      streamjob_watermark_lag_seconds{$jobs} - streamjob_out_of_orderness_seconds > $threshold
      and streamjob_holding_time == 1
    )
    and on (job_namespace, streamjob, pipeline) (
      increase(streamjob_records_in_total{$jobs}[$range]) > 0 or streamjob_consumer_lag_records{$jobs} > 0
    )
  summary: "is held back by task {{ $labels.task }}, which is {{ $value | humanizeDuration }} beyond outOfOrderness"

latencyHigh:
  alert: StreamJobLatencyHigh
  expr: |
    histogram_quantile(0.99, sum by (job_namespace, streamjob, pipeline, le) (
      rate(streamjob_end_to_end_latency_seconds_bucket{$jobs}[$range])
    )) > $threshold
  summary: "has a p99 latency of {{ $value | humanizeDuration }} in pipeline {{ $labels.pipeline }}"

lagGrowing:
  alert: StreamJobLagGrowing
  expr: |
    sum by (job_namespace, streamjob, pipeline) (streamjob_consumer_lag_records{$jobs}) > $threshold
    > sum by (job_namespace, streamjob, pipeline) (streamjob_consumer_lag_records{$jobs} offset $range)
  summary: "is falling behind in pipeline {{ $labels.pipeline }}: {{ $value | humanize }} records are unread"

# `increase` misses what a new worker counted before its first scrape, so all that a young one has counted is taken.
transactionFailed:
  alert: StreamJobTransactionFailed
  expr: |
    sum by (job_namespace, streamjob) (
      streamjob_transaction_failures_total{$jobs} and on (job, instance) time() - process_start_time_seconds{$jobs} < $window
      or increase(streamjob_transaction_failures_total{$jobs}[$range])
    ) > $threshold
  summary: has had a commit fail

recordsRejected:
  alert: StreamJobRecordsRejected
  expr: |
    round(sum by (job_namespace, streamjob, pipeline) (
      streamjob_records_rejected_total{$jobs} and on (job, instance) time() - process_start_time_seconds{$jobs} < $window
      or increase(streamjob_records_rejected_total{$jobs}[$range])
    )) > $threshold
  summary: "has rejected about {{ $value | humanize }} records in pipeline {{ $labels.pipeline }}"

warning:
  alert: StreamJobWarning
  expr: max by (job_namespace, streamjob, condition) (streamjob_warning{$jobs, condition!="DroppingRecords"} == 1)
  summary: "has the warning {{ $labels.condition }}"

droppingRecords:
  alert: StreamJobDroppingRecords
  expr: max by (job_namespace, streamjob, reason) (streamjob_warning{$jobs, condition="DroppingRecords"} == 1)
  summary: "drops a large share of its records: {{ $labels.reason }}"

restartingOften:
  alert: StreamJobRestartingOften
  expr: |
    round(sum by (job_namespace, streamjob) (increase(streamjob_restarts_total{$jobs}[$range]))) > $threshold
  summary: has had {{ $value }} workers replaced

rolledBack:
  alert: StreamJobRolledBack
  expr: |
    max by (job_namespace, streamjob) (
      streamjob_rolled_back{$jobs} == 1 or increase(streamjob_rollbacks_total{$jobs}[$range]) > 0
    )
  summary: was rolled back, or its new spec was refused

memoryNearLimit:
  alert: StreamJobMemoryNearLimit
  expr: max by (job_namespace, streamjob) (streamjob_memory_used_ratio{$jobs}) > $threshold
  summary: has a worker that uses {{ $value | humanizePercentage }} of its memory

metricsMissing:
  alert: StreamJobMetricsMissing
  expr: |
    max by (job_namespace, streamjob) (streamjob_phase{$jobs, phase="Running"} == 1)
    unless on (job_namespace, streamjob) streamjob_transaction_failures_total
  summary: runs, but Prometheus gets nothing from its workers

operatorDown:
  alert: StreamJobOperatorDown
  ofOperator: true
  expr: absent(streamjob_operator_leader{namespace="$namespace"} == 1)
  summary: No replica of the StreamJob operator is known to lead
