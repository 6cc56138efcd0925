# What `npm run demo` runs on generated files. On a cluster, feed each input with
#   streamjob generate <topic> --topic <topic>
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: demo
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
      orderBook: { tickSize: "0.5", resolutions: [1, 5], depth: 20 }
      inputs:
        orders: { topic: orders, startFrom: earliest, keyed: true }
      outputs:
        books: { topic: books, redis: { ttl: 60s } }
    - name: tickers
      ticker: { window: 24h }
      inputs:
        trades: { topic: trades, startFrom: earliest, keyed: true }
      outputs:
        tickers: { topic: tickers, redis: { ttl: 60s } }
    - name: ta
      ta:
        session: { timeZone: America/New_York, start: "09:30" }
      inputs:
        trades: { topic: ta-trades, startFrom: earliest, keyed: true }
        quotes: { topic: ta-quotes, startFrom: earliest, keyed: true }
        bars: { topic: ta-bars, startFrom: earliest, keyed: true }
      outputs:
        bars: { topic: ta-microbars }
        signals: { topic: ta-signals }
    - name: pairs
      pairing: { mode: manager, partialFills: true }
      inputs:
        orders: { topic: pairing-orders, startFrom: earliest, keyed: true }
      outputs:
        trades: { topic: pairing-trades }
        events: { topic: pairing-events }
    - name: building
      doors: { window: 10s }
      inputs:
        events: { topic: door-events, startFrom: earliest, keyed: true }
      outputs:
        counts: { topic: door-counts }
        totals: { topic: door-totals }
        stats: { topic: door-stats }
    - name: shop
      carts:
        rates:
          fixed: { US: "1", DE: "1.09", GB: "1.27", JP: "0.0067", MX: "0.058" }
      inputs:
        carts: { topic: carts, startFrom: earliest, keyed: true }
        products: { topic: products, startFrom: earliest }
      outputs:
        totals: { topic: cart-totals }
        items: { topic: cart-items }
        weights: { topic: cart-weights }
