# On a cluster:  kubectl apply -f examples/ta.yaml
#                for kind in ta-trades ta-quotes ta-bars; do streamjob generate $kind --topic $kind & done
# On files:      streamjob generate ta-trades | streamjob run examples/ta.yaml --in trades=- --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: ta
spec:
  parallelism: 2
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: ta
      ta:
        session: { timeZone: America/New_York, start: "09:30" }
        dedup: true
      inputs:
        trades: { topic: ta-trades, startFrom: earliest, keyed: true }
        quotes: { topic: ta-quotes, startFrom: earliest, keyed: true }
        bars: { topic: ta-bars, startFrom: earliest, keyed: true }
      outputs:
        bars: { topic: ta-microbars }
        signals: { topic: ta-signals }
        status: { topic: ta-status }
        rejected: { topic: ta-rejected }
        late: { topic: ta-late }
