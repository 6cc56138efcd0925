# On a cluster:  kubectl apply -f examples/doors.yaml
#                streamjob generate door-events --topic door-events
# On files:      streamjob generate door-events | streamjob run examples/doors.yaml --in events=- --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: doors
spec:
  parallelism: 2
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: building
      doors:
        window: 10s
        statsWindow: 1m
        patterns:
          - name: tailgating
            within: 500ms
            steps:
              - { name: first, where: ["eventType = IN"] }
              - { name: second, where: ["eventType = IN"] }
      inputs:
        events: { topic: door-events, startFrom: earliest, keyed: true }
      outputs:
        counts: { topic: door-counts }
        totals: { topic: door-totals }
        stats: { topic: door-stats }
        matches: { topic: door-matches }
        late: { topic: doors-late }
        rejected: { topic: doors-rejected }
