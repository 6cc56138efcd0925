apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: streamjob-jobs
  annotations:
    argocd.argoproj.io/sync-wave: "2"
spec:
  project: default
  source:
    repoURL: https://git.example/streamjob.git
    targetRevision: main
    path: argocd/jobs/overlays/production
  destination:
    server: https://kubernetes.default.svc
    namespace: streaming
  syncPolicy:
    automated: { prune: true, selfHeal: true }
