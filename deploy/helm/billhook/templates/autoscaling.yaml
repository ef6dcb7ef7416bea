{{- $kafka := .Values.kafka }}
{{- $keda := ternary (.Capabilities.APIVersions.Has "keda.sh/v1alpha1") .Values.keda.enabled (eq (toString .Values.keda.enabled) "auto") }}
{{- $signsIn := or $kafka.saslMechanism $kafka.caSecret $kafka.certSecret }}
{{- $watchesLag := false }}
{{- range $name, $workload := include "billhook.workloads" . | fromYaml }}
{{- if .autoscaling.enabled }}
{{- $scaling := .autoscaling }}
{{- if gt (int $scaling.minReplicas) (int $scaling.maxReplicas) }}
{{- fail (printf "%s: autoscaling.minReplicas must not be above maxReplicas." $name) }}
{{- end }}
{{- if and .pool (gt (int $scaling.maxReplicas) (int $kafka.partitions)) }}
{{- fail (printf "%s: dispatchers beyond kafka.partitions would idle. Lower autoscaling.maxReplicas." $name) }}
{{- end }}
{{- /* Topics are named one by one, to leave the retry topics out: their lag is time to wait, not work to do. */}}
{{- $group := .service }}
{{- $topics := list }}
{{- if .pool }}
  {{- if ne .pool "default" }}{{ $group = printf "dispatcher.%s" .pool }}{{ end }}
  {{- $topics = list "replays" }}
  {{- range $scaling.families }}{{ $topics = append $topics (printf "events.%s" .) }}{{ end }}
{{- else if eq .service "delivery-log" }}
  {{- $topics = list "attempts" }}
{{- end }}
---
{{- if and $keda $topics }}
{{- $watchesLag = true }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: {{ $name }}
  labels: {{- include "billhook.labels" $ | nindent 4 }}
spec:
  scaleTargetRef: { name: {{ $name }} }
  minReplicaCount: {{ $scaling.minReplicas }}
  maxReplicaCount: {{ $scaling.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      # The name that KEDA would choose can be too long.
      name: {{ $name }}
      behavior:
        # Each change moves partitions.
        scaleDown:
          policies: [{ type: Pods, value: 1, periodSeconds: 120 }]
  triggers:
    # A pool that just keeps up has no lag, and must not shrink.
    - type: cpu
      metricType: Utilization
      metadata: { value: {{ $scaling.cpuPercent | quote }} }
    {{- range $topics }}
    - type: kafka
      metadata:
        bootstrapServers: {{ join "," $kafka.brokers | quote }}
        consumerGroup: {{ print $kafka.topicPrefix $group | quote }}
        topic: {{ print $kafka.topicPrefix . | quote }}
        lagThreshold: {{ $scaling.lag | int | quote }}
        offsetResetPolicy: earliest
        tls: {{ if or $kafka.tls $kafka.caSecret $kafka.certSecret }}enable{{ else }}disable{{ end }}
        sasl: {{ get (dict "" "none" "plain" "plaintext" "scram-sha-256" "scram_sha256" "scram-sha-512" "scram_sha512" "oauthbearer" "oauthbearer") $kafka.saslMechanism }}
      {{- if $signsIn }}
      authenticationRef: { name: {{ include "billhook.name" $ }}-kafka }
      {{- end }}
    {{- end }}
{{- else }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: {{ $name }}
  labels: {{- include "billhook.labels" $ | nindent 4 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }} }
  minReplicas: {{ $scaling.minReplicas }}
  maxReplicas: {{ $scaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $scaling.cpuPercent }} }
{{- end }}
{{- end }}
{{- end }}
{{- if and $watchesLag $signsIn }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: {{ include "billhook.name" . }}-kafka
  labels: {{- include "billhook.labels" . | nindent 4 }}
spec:
  secretTargetRef:
    {{- if $kafka.saslMechanism }}
    - parameter: username
      {{- include "billhook.secretRef" (list . "KAFKA_SASL_USERNAME") | nindent 6 }}
    - parameter: password
      {{- include "billhook.secretRef" (list . "KAFKA_SASL_PASSWORD") | nindent 6 }}
    {{- end }}
    {{- if eq $kafka.saslMechanism "oauthbearer" }}
    {{- /* KEDA takes these from a Secret only. */}}
    {{- range $parameter, $_ := include "billhook.kedaOauth" . | fromYaml }}
    - { parameter: {{ $parameter }}, name: {{ include "billhook.name" $ }}-kafka-oauth, key: {{ $parameter }} }
    {{- end }}
    {{- end }}
    {{- with $kafka.certSecret }}
    - { parameter: cert, name: {{ . | quote }}, key: tls.crt }
    - { parameter: key, name: {{ . | quote }}, key: tls.key }
    {{- end }}
    {{- with $kafka.caSecret }}
    - { parameter: ca, name: {{ . | quote }}, key: ca.crt }
    {{- end }}
{{- if eq $kafka.saslMechanism "oauthbearer" }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "billhook.name" . }}-kafka-oauth
  labels: {{- include "billhook.labels" . | nindent 4 }}
stringData: {{- include "billhook.kedaOauth" . | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- end }}

{{- define "billhook.kedaOauth" -}}
{{- with .Values.kafka.oauth }}
oauthTokenEndpointUri: {{ .tokenUrl | quote }}
{{- with .scope }}
scopes: {{ replace " " "," . | quote }}
{{- end }}
{{- with .extensions }}
oauthExtensions: {{ . | quote }}
{{- end }}
{{- end }}
{{- end -}}
