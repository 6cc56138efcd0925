apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: ta
spec:
  onRecreate: resume
  kafka:
    brokers: [main-kafka-bootstrap:9093]
    tls: { caSecretName: main-cluster-ca-cert }
    sasl: { mechanism: scram-sha-512, secretName: ta }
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
