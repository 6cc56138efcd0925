{{- if include "streamjob.monitored" . }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "streamjob.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "streamjob.monitoringLabels" . | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "streamjob.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ int .Values.monitoring.scrapeSeconds }}s
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "streamjob.name" . }}-workers
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "streamjob.monitoringLabels" . | nindent 4 }}
spec:
  {{- with .Values.watchNamespace }}
  namespaceSelector: {matchNames: [{{ quote . }}]}
  {{- else }}
  namespaceSelector: {any: true}
  {{- end }}
  selector:
    matchLabels: {app.kubernetes.io/name: streamjob-worker, streamjob.dev/role: worker}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ int .Values.monitoring.scrapeSeconds }}s
      # A job's image is its author's, so the pod and not the worker says whose series these are. It labels `up` too.
      relabelings:
        - {action: replace, sourceLabels: [__meta_kubernetes_namespace], targetLabel: job_namespace}
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_label_streamjob_dev_job], targetLabel: streamjob}
      metricRelabelings:
        - {action: labeldrop, regex: exported_(job_namespace|streamjob)}
{{- end }}
