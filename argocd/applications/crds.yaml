apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: streamjob-crds
  annotations:
    argocd.argoproj.io/sync-wave: "0"
spec:
  project: default
  source:
    repoURL: https://git.example/streamjob.git
    targetRevision: main
    path: crds
  destination:
    server: https://kubernetes.default.svc
    namespace: streamjob-system
  syncPolicy:
    # Never pruned: deleting a CRD deletes every job.
    automated: { prune: false, selfHeal: true }
    syncOptions: [ServerSideApply=true]
