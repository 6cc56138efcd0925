apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: doors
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
      - resource: { type: topic, name: streamjob.default.doors., patternType: prefix }
        operations: [Create, Read, Write, Delete]
      - resource: { type: transactionalId, name: streamjob.default.doors., patternType: prefix }
        operations: [Write]
      - resource: { type: group, name: streamjob.default.doors., patternType: prefix }
        operations: [Read]
      - resource: { type: topic, name: door-events, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: door-counts, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: door-totals, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: door-stats, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: door-matches, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: doors-late, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: doors-rejected, patternType: literal }
        operations: [Create, Write]
