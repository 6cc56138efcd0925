# Has each section that the release knows, with as few fields as it takes, so that every default comes into play.
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata: { name: every-section }
spec:
  kafka: { brokers: [kafka:9092], tls: {}, sasl: { mechanism: plain, secretName: kafka } }
  redis: { url: "redis://redis:6379" }
  clickhouse: { url: "http://clickhouse:8123" }
  schemaRegistry: { url: "http://registry:8081" }
  state: {}
  checkpoints: { dir: "s3://streamjob/jobs" }
  autoscaling: { max: 2 }
  podTemplate:
    resources: {}
    env:
      - { name: A, valueFrom: { secretKeyRef: { name: a, key: a } } }
      - { name: B, valueFrom: { configMapKeyRef: { name: b, key: b } } }
    volumes: [{ name: scratch, emptyDir: {} }]
    volumeMounts: [{ name: scratch, mountPath: /scratch }]
    imagePullSecrets: [{ name: registry }]
  pipelines:
    - name: books
      orderBook: { contracts: [{ id: 1, tickSize: "0.5" }] }
      inputs: { orders: { topic: orders } }
      outputs: { books: { redis: {} } }
    - name: tickers
      ticker: {}
      inputs: { trades: { topic: trades } }
      outputs: { tickers: { clickhouse: { table: tickers } } }
    - name: ta
      ta: {}
      inputs: { trades: { topic: ta-trades } }
    - name: pairs
      pairing:
        mode: pattern
        patterns:
          [{ name: any, within: 1h, steps: [{ name: buy, where: [side = BUY] }, { name: sell, where: [side = SELL] }] }]
      inputs: { orders: { topic: fills } }
    - name: doors
      doors:
        patterns: [{ name: twice, within: 1s, steps: [{ name: first }, { name: second }] }]
      inputs: { events: { topic: events } }
    - name: carts
      carts: { rates: { url: "http://rates/{country}" } }
      inputs: { carts: { topic: carts }, products: { topic: products } }
    - name: feed
      feed: { instruments: [{ name: BTC-PERPETUAL, contractId: 1 }] }
    - name: own
      custom: { module: ./own.js }
