# On a cluster:  streamjob generate products --topic products
#                kubectl apply -f examples/carts.yaml
#                streamjob generate carts --topic carts
# On files:      streamjob generate products --out products.jsonl
#                streamjob generate carts | streamjob run examples/carts.yaml --in carts=- --in products=products.jsonl --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: carts
spec:
  parallelism: 2
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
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
