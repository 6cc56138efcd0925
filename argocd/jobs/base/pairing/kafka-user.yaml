apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: pairing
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
      - resource: { type: topic, name: streamjob.default.pairing., patternType: prefix }
        operations: [Create, Read, Write, Delete]
      - resource: { type: transactionalId, name: streamjob.default.pairing., patternType: prefix }
        operations: [Write]
      - resource: { type: group, name: streamjob.default.pairing., patternType: prefix }
        operations: [Read]
      - resource: { type: topic, name: pairing-orders, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: pairing-trades, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: pairing-events, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: pairing-late, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: pairing-rejected, patternType: literal }
        operations: [Create, Write]
