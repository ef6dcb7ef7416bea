{{- if .Values.migration.enabled }}
{{- $workload := merge (dict "service" "migrate" "resources" .Values.migration.resources) (pick .Values.defaults "nodeSelector" "tolerations" "affinity") }}
{{- $context := list . $workload }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "billhook.name" . }}-migrate
  labels: {{- include "billhook.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 3
  activeDeadlineSeconds: {{ .Values.migration.activeDeadlineSeconds | int }}
  template:
    metadata:
      labels: {{- include "billhook.selector" $context | nindent 8 }}
    spec:
      {{- include "billhook.pod" $context | nindent 6 }}
      restartPolicy: Never
      containers:
        - {{ include "billhook.container" $context | indent 10 | trim }}
          args: [migrate]
          env:
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: {{- include "billhook.secretRef" (list . "DATABASE_URL") | nindent 18 }}
{{- end }}
