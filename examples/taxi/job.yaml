# Four pipelines on taxi rides, which solve the tasks that Apache Flink's training sets. In this folder:
#   npx tsc -p .
#   npx streamjob run job.yaml --in rides=rides.jsonl --in fares=fares.jsonl --out results --check
# On a cluster they need an image with build/, as in ../custom.
apiVersion: streamjob.dev/v1
kind: StreamJob
metadata:
  name: taxi
spec:
  kafka:
    brokers: [kafka:9092]
  checkpoints:
    dir: s3://streamjob/checkpoints
    s3: { endpoint: "http://minio:9000", pathStyle: true, secretName: s3 }
  pipelines:
    - name: ride-cleansing
      custom: { module: ./build/ride-cleansing.js }
      inputs:
        rides: &rides { topic: taxi-rides, startFrom: earliest }
      outputs:
        cityRides: { topic: taxi-city-rides }
    - name: rides-and-fares
      custom: { module: ./build/rides-and-fares.js }
      time: &time { outOfOrderness: 1m }
      inputs:
        rides: *rides
        fares: &fares { topic: taxi-fares, startFrom: earliest }
      outputs:
        paidRides: { topic: taxi-paid-rides }
    - name: hourly-tips
      custom: { module: ./build/hourly-tips.js }
      time: *time
      inputs:
        fares: *fares
      outputs:
        bestDrivers: { topic: taxi-best-drivers }
    - name: long-rides
      custom: { module: ./build/long-rides.js }
      time: *time
      inputs:
        rides: *rides
      outputs:
        longRides: { topic: taxi-long-rides }
