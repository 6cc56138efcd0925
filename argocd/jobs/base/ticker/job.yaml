apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: ticker
spec:
  onRecreate: resume
  kafka:
    brokers: [main-kafka-bootstrap:9093]
    tls: { caSecretName: main-cluster-ca-cert }
    sasl: { mechanism: scram-sha-512, secretName: ticker }
  redis:
    url: redis://redis:6379
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: tickers
      ticker: { window: 24h, slide: 1s }
      # The window goes on sliding while nothing trades.
      time: { followClock: true }
      inputs:
        trades: { topic: trades, startFrom: earliest, keyed: true }
      outputs:
        tickers: { topic: tickers, redis: { ttl: 60s } }
        rejected: { topic: trades-rejected }
        late: { topic: trades-late }
