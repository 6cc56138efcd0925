# The one namespace whose jobs are run. Empty: all of them.
watchNamespace: ""

image:
  repository: streamjob-operator
  # Empty: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# One replica leads. The other takes over within leaseSeconds.
replicas: 2
leaseSeconds: 15
logLevel: info

# A finalizer gives a deleted job its last savepoint and its cleanup. With `auto`, a job gets none where the deletion
# of its namespace would take the operator or its rights along, and so hang. Or `always`, or `never`.
finalizers: auto

resources:
  requests: { cpu: 100m, memory: 192Mi }
  limits: { memory: 384Mi }
# Set these to null where the platform assigns ids, as OpenShift does.
securityContext: { runAsUser: 1000, runAsGroup: 1000 }
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
priorityClassName: ""

# For jobs that do not set their own.
worker:
  image:
    repository: streamjob-worker
    tag: ""
  # Secrets of these names must be in each job's namespace.
  imagePullSecrets: []
  resources:
    requests: { cpu: 250m, memory: 256Mi }
    limits: { memory: 1Gi }
  securityContext: { runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000 }
  # The service accounts that a job may name, for a cloud identity. No Kubernetes token is mounted either way.
  allowedServiceAccounts: []

dashboard:
  enabled: true
  # It has no login, and shows the records of every job. On loopback, only a port-forward reaches it.
  address: 127.0.0.1
  # The host names that it answers to beside localhost, such as that of a proxy which asks for a login.
  allowedHosts: []

rbac:
  # Let the built-in view, edit and admin roles cover StreamJobs and Savepoints. Only when all namespaces are watched.
  aggregate: true

networkPolicy:
  enabled: true
  # Existing namespaces whose workers get a policy. Empty: watchNamespace, or else the release's namespace.
  jobNamespaces: []
  # Who may read the metrics of the operator and the workers.
  metricsFrom:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
  # Who may reach the dashboard, if it does not listen on loopback.
  dashboardFrom: []

podDisruptionBudget:
  enabled: true
