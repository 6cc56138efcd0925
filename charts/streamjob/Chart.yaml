apiVersion: v2
name: streamjob
description: The StreamJob operator, for exactly-once stream processing on Kafka
type: application
version: 1.0.0
appVersion: 1.0.0
kubeVersion: ">=1.31.0-0"
