apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: carts
spec:
  onRecreate: resume
  kafka:
    brokers: [main-kafka-bootstrap:9093]
    tls: { caSecretName: main-cluster-ca-cert }
    sasl: { mechanism: scram-sha-512, secretName: carts }
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: shop
      carts:
        window: 1m
        productWait: 1m
        rates:
          # Or a service:  url: "http://rates/usd/{country}?at={time}"
          fixed: { US: "1", DE: "1.09", GB: "1.27", JP: "0.0067", MX: "0.058" }
      inputs:
        carts: { topic: carts, startFrom: earliest, keyed: true }
        products: { topic: products, startFrom: earliest }
      outputs:
        totals: { topic: cart-totals }
        items: { topic: cart-items }
        unmatched: { topic: cart-unmatched }
        weights: { topic: cart-weights }
        late: { topic: carts-late }
        rejected: { topic: carts-rejected }
