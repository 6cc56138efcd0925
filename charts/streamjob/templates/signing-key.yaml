# The operator puts the key that signs its commands here. Running workers obey only that key, so it outlives the release.
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "streamjob.name" . }}-key
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "streamjob.labels" . | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep
type: Opaque
