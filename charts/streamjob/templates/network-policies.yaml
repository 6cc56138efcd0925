{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "streamjob.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "streamjob.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  {{- if or .Values.networkPolicy.metricsFrom .Values.networkPolicy.dashboardFrom }}
  ingress:
    {{- with .Values.networkPolicy.metricsFrom }}
    - from: {{- toYaml . | nindent 8 }}
      ports: [{port: metrics, protocol: TCP}]
    {{- end }}
    {{- with .Values.networkPolicy.dashboardFrom }}
    - from: {{- toYaml . | nindent 8 }}
      ports: [{port: dashboard, protocol: TCP}]
    {{- end }}
  {{- end }}
{{- range .Values.networkPolicy.jobNamespaces | default (list (.Values.watchNamespace | default .Release.Namespace)) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "streamjob.globalName" $ }}-workers
  namespace: {{ quote . }}
  labels: {{- include "streamjob.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: streamjob-worker}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: {{ $.Release.Namespace | quote }}}
          podSelector:
            matchLabels: {{- include "streamjob.selector" $ | nindent 14 }}
        {{- with $.Values.networkPolicy.metricsFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      ports: [{port: metrics, protocol: TCP}]
{{- end }}
{{- end }}
