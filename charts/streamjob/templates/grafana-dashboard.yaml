{{- with .Values.monitoring.grafanaDashboard }}
{{- if .enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "streamjob.globalName" $ }}-grafana
  namespace: {{ .namespace | default $.Release.Namespace | quote }}
  labels: {{- merge (include "streamjob.labels" $ | fromYaml) .labels | toYaml | nindent 4 }}
  {{- with .annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  streamjob.json: |- {{- $.Files.Get "grafana-dashboard.json" | nindent 4 }}
{{- end }}
{{- end }}
