{{- if include "streamjob.monitored" . }}
{{- $jobs := ternary (printf "job_namespace=%q" .Values.watchNamespace) `job_namespace!=""` (not (empty .Values.watchNamespace)) }}
{{- $rules := list }}
{{- range $key, $alert := .Files.Get "alerts.yaml" | fromYaml }}
{{- $settings := get $.Values.monitoring.alerts $key }}
{{- if and $settings $settings.enabled }}
{{- $window := int $settings.windowSeconds }}
{{- $expr := trim $alert.expr | replace "$jobs" $jobs | replace "$namespace" $.Release.Namespace }}
{{- $expr = $expr | replace "$threshold" (toString $settings.threshold) | replace "$window" (toString $window) | replace "$range" (printf "%ds" $window) }}
{{- $summary := $alert.summary }}
{{- if not $alert.ofOperator }}
{{- /* An increase outlasts its series, so the operator or a worker must still know the job. */}}
{{- $exists := "and on (job_namespace, streamjob) (streamjob_phase or streamjob_transaction_failures_total)" }}
{{- $awake := `unless on (job_namespace, streamjob) streamjob_phase{phase="Suspended"} == 1` }}
{{- $expr = printf "(%s)\n%s\n%s" $expr $exists $awake }}
{{- $summary = print "StreamJob {{ $labels.job_namespace }}/{{ $labels.streamjob }} " $summary }}
{{- end }}
{{- $labels := merge (dict "severity" $settings.severity) $.Values.monitoring.alertLabels }}
{{- $annotations := dict "summary" $summary "runbook_url" (printf "%s#%s" $.Values.monitoring.runbookUrl (lower $alert.alert)) }}
{{- $rules = append $rules (dict "alert" $alert.alert "expr" $expr "for" (printf "%ds" (int $settings.forSeconds)) "labels" $labels "annotations" $annotations) }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "streamjob.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "streamjob.monitoringLabels" . | nindent 4 }}
spec:
  groups:
    - name: streamjob
      rules: {{- toYaml $rules | nindent 8 }}
{{- end }}
