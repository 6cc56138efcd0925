apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: any
spec:
  # Pinned, so that an upgrade is a commit here and not a side effect of the operator's.
  image: registry.example/streamjob-worker:1.0.0
  checkpoints:
    dir: s3://streamjob/production
  savepoints:
    schedule: "0 * * * *"
    keep: 24
  podTemplate:
    resources:
      requests: { cpu: 500m, memory: 1Gi }
      limits: { memory: 1Gi }
