# On a cluster:  kubectl apply -f examples/feed.yaml, which connects to the exchange's public WebSocket
# On files:      streamjob run examples/feed.yaml --in messages=examples/feed-messages.jsonl --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: feed
spec:
  parallelism: 1
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
  redis:
    url: redis://redis:6379
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: exchange
      feed:
        depth: 50
        instruments:
          - { name: BTCUSD-PERP, contractId: 1 }
          - { name: ETHUSD-PERP, contractId: 2 }
      outputs:
        books: { topic: exchange-books, redis: { ttl: 60s } }
        # What a ticker reads.
        trades: { topic: trades }
        rejected: { topic: exchange-rejected }
