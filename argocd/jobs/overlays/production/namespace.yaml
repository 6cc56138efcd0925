# Never applied. It only gives `replacements` the namespace, whichever jobs the overlay lists.
apiVersion: v1
kind: ConfigMap
metadata:
  name: namespace
  annotations:
    config.kubernetes.io/local-config: "true"
