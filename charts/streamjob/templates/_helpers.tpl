{{- define "streamjob.name" -}}
{{- printf "%s-operator" .Release.Name | trunc 59 | trimSuffix "-" -}}
{{- end -}}

{{/* For objects outside the release's namespace, where releases of the same name could meet. */}}
{{- define "streamjob.globalName" -}}
{{- printf "%s-%s" (include "streamjob.name" .) .Release.Namespace -}}
{{- end -}}

{{- define "streamjob.selector" -}}
app.kubernetes.io/name: streamjob-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "streamjob.labels" -}}
{{ include "streamjob.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{- define "streamjob.metadata" -}}
name: {{ include "streamjob.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels: {{- include "streamjob.labels" . | nindent 2 }}
{{- end -}}

{{/* Not empty if the PodMonitors and the PrometheusRule are wanted. */}}
{{- define "streamjob.monitored" -}}
{{- $wanted := toString .Values.monitoring.enabled -}}
{{- if or (eq $wanted "true") (and (eq $wanted "auto") (.Capabilities.APIVersions.Has "monitoring.coreos.com/v1")) }}yes{{ end -}}
{{- end -}}

{{- define "streamjob.monitoringLabels" -}}
{{- merge (include "streamjob.labels" . | fromYaml) .Values.monitoring.labels | toYaml -}}
{{- end -}}
