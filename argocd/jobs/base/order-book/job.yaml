apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: order-book
spec:
  onRecreate: resume
  kafka:
    brokers: [main-kafka-bootstrap:9093]
    tls: { caSecretName: main-cluster-ca-cert }
    sasl: { mechanism: scram-sha-512, secretName: order-book }
  redis:
    url: redis://redis:6379
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: books
      orderBook:
        tickSize: "0.5"
        resolutions: [1, 5]
        depth: 50
      inputs:
        orders: { topic: orders, startFrom: earliest, keyed: true }
      outputs:
        books: { topic: books, redis: { ttl: 60s } }
        rejected: { topic: orders-rejected }
