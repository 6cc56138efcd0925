# For a Strimzi cluster named `main` in the same namespace.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: streaming
resources:
  - namespace.yaml
  - ../../base/order-book
  - ../../base/ticker
  - ../../base/ta
  - ../../base/pairing
  - ../../base/doors
  - ../../base/carts
  # Connects to the exchange's public WebSocket:
  # - ../../base/feed
patches:
  - target: { kind: StreamJob }
    path: settings.yaml
replacements:
  # A job's own names in Kafka start with streamjob.<namespace>.<name>.
  - source: { kind: ConfigMap, name: namespace, fieldPath: metadata.namespace }
    targets:
      - select: { kind: KafkaUser }
        fieldPaths:
          - spec.authorization.acls.0.resource.name
          - spec.authorization.acls.1.resource.name
          - spec.authorization.acls.2.resource.name
        options: { delimiter: ".", index: 1 }
