# What `streamjob init custom` starts from: plain JavaScript, which needs no build. ../custom is in TypeScript.
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: budgets
spec:
  # On a cluster, name an image of your own, made with these two lines of a Dockerfile:
  #   FROM streamjob-worker:1.0.0
  #   COPY budgets.mjs /app/
  # image: budgets:1.0.0
  onRecreate: resume
  kafka:
    brokers: [kafka:9092]
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: budgets
      custom:
        module: ./budgets.mjs
        options: { budget: "1000" }
      inputs:
        payments: { topic: payments, startFrom: earliest }
      outputs:
        balances: { topic: balances }
        late: { topic: payments-late }
        rejected: { topic: payments-rejected }
