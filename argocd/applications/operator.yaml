apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: streamjob-operator
  annotations:
    argocd.argoproj.io/sync-wave: "1"
spec:
  project: default
  source:
    repoURL: https://git.example/streamjob.git
    targetRevision: main
    path: charts/streamjob
    helm:
      releaseName: streamjob
      skipCrds: true
      valuesObject:
        image: { repository: registry.example/streamjob-operator }
        worker:
          image: { repository: registry.example/streamjob-worker }
        networkPolicy:
          jobNamespaces: [streaming]
  destination:
    server: https://kubernetes.default.svc
    namespace: streamjob-system
  syncPolicy:
    automated: { prune: true, selfHeal: true }
    syncOptions: [CreateNamespace=true, RespectIgnoreDifferences=true]
  ignoreDifferences:
    # The operator puts its signing key there, and running workers obey no other.
    - kind: Secret
      name: streamjob-operator-key
      jsonPointers: [/data]
