apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: feed
spec:
  onRecreate: resume
  kafka:
    brokers: [main-kafka-bootstrap:9093]
    tls: { caSecretName: main-cluster-ca-cert }
    sasl: { mechanism: scram-sha-512, secretName: feed }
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
        # What examples/ticker.yaml reads.
        trades: { topic: trades }
        rejected: { topic: exchange-rejected }
