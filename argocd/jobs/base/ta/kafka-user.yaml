apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: ta
  labels:
    strimzi.io/cluster: main
  annotations:
    argocd.argoproj.io/sync-wave: "-1"
spec:
  authentication:
    type: scram-sha-512
  authorization:
    type: simple
    acls:
      # Keep these three first: an overlay puts its namespace into their names.
      - resource: { type: topic, name: streamjob.default.ta., patternType: prefix }
        operations: [Create, Read, Write, Delete]
      - resource: { type: transactionalId, name: streamjob.default.ta., patternType: prefix }
        operations: [Write]
      - resource: { type: group, name: streamjob.default.ta., patternType: prefix }
        operations: [Read]
      - resource: { type: topic, name: ta-trades, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: ta-quotes, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: ta-bars, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: ta-microbars, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: ta-signals, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: ta-status, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: ta-rejected, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: ta-late, patternType: literal }
        operations: [Create, Write]
