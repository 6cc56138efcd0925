# On a cluster:  kubectl apply -f examples/pairing.yaml
#                streamjob generate pairing-orders --topic pairing-orders
# On files:      streamjob generate pairing-orders | streamjob run examples/pairing.yaml --in orders=- --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: pairing
spec:
  parallelism: 2
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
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
