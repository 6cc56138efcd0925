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

monitoring:
  # The PodMonitors and the PrometheusRule. With `auto`, where the Prometheus Operator's CRDs are installed.
  enabled: auto
  # What your Prometheus selects them by, such as `release: kube-prometheus-stack`.
  labels: {}
  scrapeSeconds: 15
  # Where your on-call staff can read docs/runbook.md. Each alert adds its anchor.
  runbookUrl: docs/runbook.md
  # Added to every alert, for routing.
  alertLabels: {}
  # An alert fires once its condition has held for forSeconds. A window must span at least two scrapes.
  alerts:
    notRunning: { enabled: true, severity: critical, forSeconds: 300 }
    waiting: { enabled: true, severity: warning, forSeconds: 120 }
    # In checkpoint intervals.
    checkpointOld: { enabled: true, severity: critical, forSeconds: 30, threshold: 2 }
    # In seconds beyond outOfOrderness. Keep the window below forSeconds, or the end of all input sets it off.
    watermarkLagging: { enabled: true, severity: warning, forSeconds: 90, threshold: 1, windowSeconds: 60 }
    # The p99, in seconds.
    latencyHigh: { enabled: true, severity: warning, forSeconds: 300, threshold: 0.5, windowSeconds: 120 }
    # More than this many records are unread, and more than a window ago.
    lagGrowing: { enabled: true, severity: warning, forSeconds: 300, threshold: 1000, windowSeconds: 120 }
    warning: { enabled: true, severity: warning, forSeconds: 0 }
    droppingRecords: { enabled: true, severity: critical, forSeconds: 0 }
    # These three: more than this many within the window.
    transactionFailed: { enabled: true, severity: warning, forSeconds: 0, threshold: 0, windowSeconds: 300 }
    recordsRejected: { enabled: true, severity: warning, forSeconds: 0, threshold: 0, windowSeconds: 300 }
    restartingOften: { enabled: true, severity: warning, forSeconds: 0, threshold: 2, windowSeconds: 900 }
    rolledBack: { enabled: true, severity: warning, forSeconds: 0, windowSeconds: 900 }
    # As a share of the limit.
    memoryNearLimit: { enabled: true, severity: warning, forSeconds: 300, threshold: 0.8 }
    metricsMissing: { enabled: true, severity: warning, forSeconds: 300 }
    operatorDown: { enabled: true, severity: critical, forSeconds: 300 }
  # A ConfigMap for Grafana's sidecar.
  grafanaDashboard:
    enabled: true
    # Empty: the release's.
    namespace: ""
    labels: { grafana_dashboard: "1" }
    annotations: {}
