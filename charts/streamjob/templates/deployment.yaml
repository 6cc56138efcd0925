{{- $worker := pick .Values.worker "resources" "imagePullSecrets" "securityContext" }}
{{- $_ := set $worker "image" (printf "%s:%s" .Values.worker.image.repository (.Values.worker.image.tag | default .Chart.AppVersion)) }}
{{- $_ := set $worker "serviceAccounts" .Values.worker.allowedServiceAccounts }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "streamjob.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "streamjob.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "streamjob.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- /* Workers are called at their pods' addresses, for which an Istio sidecar has no route. */}}
      {{- $mesh := dict "traffic.sidecar.istio.io/excludeOutboundPorts" "9464" }}
      annotations: {{- mergeOverwrite $mesh (.Values.podAnnotations | default dict) | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ include "streamjob.name" . }}
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
        {{- with omit (.Values.securityContext | default dict) "runAsNonRoot" "seccompProfile" }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "streamjob.selector" . | nindent 14 }}
      containers:
        - name: operator
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: LOG_LEVEL
              value: {{ .Values.logLevel }}
            # The operator makes little garbage, and a small young generation keeps its memory low.
            - name: NODE_OPTIONS
              value: --max-semi-space-size=2
            {{- with .Values.watchNamespace }}
            - name: STREAMJOB_WATCH_NAMESPACE
              value: {{ quote . }}
            {{- end }}
            - name: STREAMJOB_WORKER
              value: {{ toJson $worker | quote }}
            - name: STREAMJOB_KEY_SECRET
              value: {{ include "streamjob.name" . }}-key
            - name: STREAMJOB_LEASE
              value: {{ include "streamjob.name" . }}
            - name: STREAMJOB_LEASE_SECONDS
              value: {{ .Values.leaseSeconds | quote }}
            - name: STREAMJOB_FINALIZERS
              value: {{ .Values.finalizers }}
            {{- if .Values.dashboard.enabled }}
            - name: STREAMJOB_DASHBOARD_ADDRESS
              value: {{ .Values.dashboard.address | quote }}
            - name: STREAMJOB_DASHBOARD_HOSTS
              value: {{ join "," .Values.dashboard.allowedHosts | quote }}
            {{- end }}
          ports:
            - {name: metrics, containerPort: 8080}
            {{- if .Values.dashboard.enabled }}
            - {name: dashboard, containerPort: 8081}
            {{- end }}
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
