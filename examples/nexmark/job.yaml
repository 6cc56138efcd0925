# Fifteen queries of the Nexmark benchmark, each a pipeline of its own. On files:
#   streamjob run examples/nexmark/job.yaml --in events=events.jsonl --out results
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: nexmark
spec:
  kafka:
    brokers: [kafka:9092]
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: q0
      custom: { module: ./q0.mjs }
      time: &time { outOfOrderness: 4s }
      inputs: &inputs { events: { topic: nexmark, startFrom: earliest } }
      outputs: { out: { topic: nexmark-q0 } }
    - name: q1
      custom: { module: ./q1.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q1 } }
    - name: q2
      custom: { module: ./q2.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q2 } }
    - name: q3
      custom: { module: ./q3.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q3 } }
    - name: q4
      custom: { module: ./q4.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q4 } }
    - name: q5
      custom: { module: ./q5.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q5 } }
    - name: q7
      custom: { module: ./q7.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q7 } }
    - name: q8
      custom: { module: ./q8.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q8 } }
    - name: q9
      custom: { module: ./q9.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q9 } }
    - name: q11
      custom: { module: ./q11.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q11 } }
    - name: q15
      custom: { module: ./q15.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q15 } }
    - name: q17
      custom: { module: ./q17.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q17 } }
    - name: q18
      custom: { module: ./q18.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q18 } }
    - name: q19
      custom: { module: ./q19.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q19 } }
    - name: q20
      custom: { module: ./q20.mjs }
      time: *time
      inputs: *inputs
      outputs: { out: { topic: nexmark-q20 } }
