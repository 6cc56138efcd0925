# First:         npm install && npm run build, in this folder
# On files:      streamjob run job.yaml --in payments=payments.jsonl --out results
# On a cluster:  docker build -t spending:1.0.0 . && kubectl apply -f job.yaml
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: spending
spec:
  image: spending:1.0.0
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: spending
      custom:
        module: ./build/spending.js
        options: { limit: "1000", minutes: 10 }
      inputs:
        payments: { topic: payments, startFrom: earliest }
      outputs:
        alerts: { topic: spending-alerts }
        late: { topic: payments-late }
        rejected: { topic: payments-rejected }
