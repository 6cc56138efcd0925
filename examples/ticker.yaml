# On a cluster:  kubectl apply -f examples/ticker.yaml
#                streamjob generate trades --topic trades
# On files:      streamjob generate trades | streamjob run examples/ticker.yaml --in trades=- --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: ticker
spec:
  parallelism: 2
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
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
