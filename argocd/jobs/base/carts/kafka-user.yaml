apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: carts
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
      - resource: { type: topic, name: streamjob.default.carts., patternType: prefix }
        operations: [Create, Read, Write, Delete]
      - resource: { type: transactionalId, name: streamjob.default.carts., patternType: prefix }
        operations: [Write]
      - resource: { type: group, name: streamjob.default.carts., patternType: prefix }
        operations: [Read]
      - resource: { type: topic, name: carts, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: products, patternType: literal }
        operations: [Read]
      - resource: { type: topic, name: cart-totals, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: cart-items, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: cart-unmatched, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: cart-weights, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: carts-late, patternType: literal }
        operations: [Create, Write]
      - resource: { type: topic, name: carts-rejected, patternType: literal }
        operations: [Create, Write]
