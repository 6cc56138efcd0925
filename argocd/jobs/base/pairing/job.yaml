apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: pairing
spec:
  onRecreate: resume
  kafka:
    brokers: [main-kafka-bootstrap:9093]
    tls: { caSecretName: main-cluster-ca-cert }
    sasl: { mechanism: scram-sha-512, secretName: pairing }
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: pairs
      pairing:
        mode: manager
        buyTimeout: 30m
        sellTimeout: 15m
        riskLimit: "200"
        partialFills: true
      inputs:
        orders: { topic: pairing-orders, startFrom: earliest, keyed: true }
      outputs:
        trades: { topic: pairing-trades }
        events: { topic: pairing-events }
        late: { topic: pairing-late }
        rejected: { topic: pairing-rejected }
