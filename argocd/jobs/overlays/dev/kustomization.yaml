# For a Kafka without TLS or ACLs, such as that of `npm run stack`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: default
resources:
  - ../../base/order-book
  - ../../base/ticker
  - ../../base/ta
  - ../../base/pairing
  - ../../base/doors
  - ../../base/carts
patches:
  - target: { kind: StreamJob }
    patch: |
      - { op: replace, path: /spec/kafka/brokers, value: ["kafka:9092"] }
      - { op: remove, path: /spec/kafka/tls }
      - { op: remove, path: /spec/kafka/sasl }
  - target: { kind: KafkaUser }
    patch: |
      apiVersion: kafka.strimzi.io/v1
      kind: KafkaUser
      metadata: { name: any }
      $patch: delete
