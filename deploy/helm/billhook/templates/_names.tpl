{{/* Short enough for the longest suffix, "-dispatcher-" and a pool's name, to fit in 63 characters. */}}
{{- define "billhook.name" -}}
{{- ternary .Release.Name (printf "%s-billhook" .Release.Name) (contains "billhook" .Release.Name) | trunc 35 | trimSuffix "-" -}}
{{- end -}}

{{- define "billhook.releaseSelector" -}}
app.kubernetes.io/name: billhook
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "billhook.labels" -}}
{{ include "billhook.releaseSelector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* Takes (list $ workload). Without a pool, it selects all the pods of a service. */}}
{{- define "billhook.selector" -}}
{{- $workload := index . 1 -}}
{{ include "billhook.releaseSelector" (first .) }}
app.kubernetes.io/component: {{ $workload.service }}
{{- with $workload.pool }}
billhook/pool: {{ . | quote }}
{{- end }}
{{- end -}}

{{- define "billhook.ports" -}}
http: 8080
publish: 7100
grpc: 7101
health: 9464
{{- end -}}
