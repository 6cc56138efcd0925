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
    # Otherwise a misspelt field is dropped, and the job runs with that field's default.
    syncOptions: [ServerSideApply=true]
    # Otherwise the fix for a commit that failed to apply waits until its retries are used up.
    retry: { limit: 5, refresh: true }
