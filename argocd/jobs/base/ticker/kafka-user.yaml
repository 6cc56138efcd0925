apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: ticker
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
      - resource: { type: topic, name: streamjob.default.ticker., patternType: prefix }
        operations: [Create, Read, Write, Delete]
      - resource: { type: transactionalId, name: streamjob.default.ticker., patternType: prefix }
        operations: [Write]
      - resource: { type: group, name: streamjob.default.ticker., patternType: prefix }
        operations: [Read]
      - resource: { type: topic, name: trades, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: tickers, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: trades-rejected, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: trades-late, patternType: literal }
        operations: [Create, Write]
