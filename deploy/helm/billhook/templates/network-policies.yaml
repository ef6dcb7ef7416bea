{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $ports := include "billhook.ports" . | fromYaml }}
{{- $servers := dict
  "gateway" (list "telemetry")
  "event-catalog" (list "kafka" "postgres" "telemetry")
  "subscription" (list "kafka" "postgres" "telemetry" "smtp")
  "dispatcher" (list "kafka" "postgres" "telemetry")
  "delivery-log" (list "kafka" "postgres" "telemetry")
  "migrate" (list "postgres") }}
{{- range $service, $needs := $servers }}
{{- if and (has "kafka" $needs) $.Values.kafka.oauth.tokenUrl }}{{ $needs = append $needs "oauth" }}{{ end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "billhook.name" $ }}-{{ $service }}
  labels: {{- include "billhook.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "billhook.selector" (list $ (dict "service" $service)) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- if ne $service "migrate" }}
  ingress:
    - from: {{ toJson $policy.metrics.from }}
      ports: [{ port: {{ $ports.health }} }]
    {{- if eq $service "gateway" }}
    - from: {{ toJson $policy.gateway.from }}
      ports:
        - port: {{ $ports.http }}
        {{- if $.Values.gatewayService.publishGrpc }}
        - port: {{ $ports.publish }}
        {{- end }}
    {{- else }}
    - from:
        - podSelector:
            matchLabels: {{- include "billhook.releaseSelector" $ | nindent 14 }}
      ports: [{ port: {{ $ports.grpc }} }]
    {{- end }}
  {{- end }}
  egress:
    - to: {{ toJson $policy.dns.to }}
      ports:
        {{- range $policy.dns.ports }}
        - { port: {{ . }}, protocol: UDP }
        - { port: {{ . }}, protocol: TCP }
        {{- end }}
    {{- if ne $service "migrate" }}
    - to:
        - podSelector:
            matchLabels: {{- include "billhook.releaseSelector" $ | nindent 14 }}
      ports: [{ port: {{ $ports.grpc }} }]
    {{- end }}
    {{- range $needs }}
    {{- $server := get $policy . }}
    # {{ . }}
    - to: {{ toJson $server.to }}
      ports:
        {{- range $server.ports }}
        - port: {{ . }}
        {{- end }}
    {{- end }}
    {{- if eq $service "dispatcher" }}
    # receivers
    - to: {{ toJson $policy.receivers.to }}
    {{- end }}
{{- end }}
{{- end }}
