# Applied once, by hand.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: streamjob
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example/streamjob.git
    targetRevision: main
    path: argocd/applications
  destination:
    server: https://kubernetes.default.svc
    namespace: argocd
  syncPolicy:
    automated: { prune: true, selfHeal: true }
