# On a cluster:  kubectl apply -f examples/order-book.yaml
#                streamjob generate orders --topic orders
# On files:      streamjob generate orders | streamjob run examples/order-book.yaml --in orders=- --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: order-book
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
