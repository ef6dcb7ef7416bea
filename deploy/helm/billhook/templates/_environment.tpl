{{/* Each of these takes (list $ workload). */}}

{{- define "billhook.plainSettings" -}}
{{- $root := first . -}}
{{- $values := $root.Values -}}
{{- $workload := index . 1 -}}
{{- $ports := include "billhook.ports" $root | fromYaml -}}
BILLHOOK_HOST: 0.0.0.0
BILLHOOK_HEALTH_PORT: {{ $ports.health }}
{{- range list "event-catalog" "subscription" "dispatcher" "delivery-log" }}
BILLHOOK_{{ . | upper | replace "-" "_" }}_ADDRESS: {{ include "billhook.name" $root }}-{{ . }}.{{ $root.Release.Namespace }}.svc:{{ $ports.grpc }}
{{- end }}
{{- if $values.ingress.enabled }}
BILLHOOK_PUBLIC_URL: {{ if $values.ingress.tlsSecret }}https{{ else }}http{{ end }}://{{ $values.ingress.host }}
{{- end }}
{{- if $values.serviceTls.existingSecret }}
BILLHOOK_SERVICE_TLS_CA_FILE: /etc/billhook/tls/ca.crt
BILLHOOK_SERVICE_TLS_CERT_FILE: /etc/billhook/tls/tls.crt
BILLHOOK_SERVICE_TLS_KEY_FILE: /etc/billhook/tls/tls.key
{{- end }}
{{- with $values.pools }}
{{- $pools := list }}
{{- range $pool, $own := . }}{{ $pools = append $pools (printf "%s=%s" $pool (join "+" $own.families)) }}{{ end }}
BILLHOOK_POOLS: {{ join "," $pools | quote }}
{{- end }}
{{- if and $values.mail.caSecret (eq $workload.service "subscription") }}
SMTP_CA_FILE: /etc/billhook/mail/ca.crt
{{- end }}
{{- if and ($values.egress).certSecret (eq $workload.service "dispatcher") }}
BILLHOOK_EGRESS_CERT_FILE: /etc/billhook/egress-client/tls.crt
BILLHOOK_EGRESS_KEY_FILE: /etc/billhook/egress-client/tls.key
{{- end }}
{{- if and ($values.egress).caSecret (eq $workload.service "dispatcher") }}
BILLHOOK_EGRESS_CA_FILE: /etc/billhook/egress/ca.crt
{{- end }}
{{- with $workload.pool }}
BILLHOOK_POOL: {{ . | quote }}
{{- end }}
{{- if eq $workload.service "gateway" }}
BILLHOOK_PORT: {{ $ports.http }}
{{- if $values.gatewayService.publishGrpc }}
BILLHOOK_PUBLISH_GRPC_PORT: {{ $ports.publish }}
{{- end }}
{{- else }}
{{- with $values.kafka }}
{{- if gt (int .minInsyncReplicas) (int .replicationFactor) }}{{ fail "kafka.minInsyncReplicas must not be above kafka.replicationFactor." }}{{ end }}
BILLHOOK_GRPC_PORT: {{ $ports.grpc }}
KAFKA_BROKERS: {{ join "," .brokers | required "Set kafka.brokers to a list of host:port." | quote }}
KAFKA_SSL: {{ or .tls (not (empty .caSecret)) }}
{{- if .caSecret }}
KAFKA_SSL_CA_FILE: /etc/billhook/kafka/ca.crt
{{- end }}
{{- if .certSecret }}
KAFKA_SSL_CERT_FILE: /etc/billhook/kafka-client/tls.crt
KAFKA_SSL_KEY_FILE: /etc/billhook/kafka-client/tls.key
{{- end }}
{{- if eq .saslMechanism "oauthbearer" }}
KAFKA_OAUTH_TOKEN_URL: {{ .oauth.tokenUrl | required "Set kafka.oauth.tokenUrl for oauthbearer." | quote }}
KAFKA_OAUTH_SCOPE: {{ .oauth.scope | quote }}
KAFKA_OAUTH_EXTENSIONS: {{ .oauth.extensions | quote }}
{{- end }}
{{- with .saslMechanism }}
KAFKA_SASL_MECHANISM: {{ . }}
{{- end }}
BILLHOOK_TOPIC_PREFIX: {{ .topicPrefix | quote }}
BILLHOOK_PARTITIONS: {{ .partitions }}
BILLHOOK_REPLICATION_FACTOR: {{ .replicationFactor }}
BILLHOOK_MIN_INSYNC_REPLICAS: {{ .minInsyncReplicas }}
{{- end }}
{{- end }}
{{- end -}}

{{- define "billhook.secretSettings" -}}
{{- $service := (index . 1).service -}}
BILLHOOK_SERVICE_KEY: required
{{- if eq $service "gateway" }}
BILLHOOK_ADMIN_KEY: required
{{- else }}
DATABASE_URL: required
{{- if (first .).Values.kafka.saslMechanism }}
KAFKA_SASL_USERNAME: required
KAFKA_SASL_PASSWORD: required
{{- end }}
{{- end }}
{{- if has $service (list "subscription" "dispatcher") }}
BILLHOOK_ENCRYPTION_KEYS: required
{{- end }}
{{- if eq $service "dispatcher" }}
BILLHOOK_EGRESS_PROXY: optional
{{- end }}
{{- if eq $service "event-catalog" }}
BILLHOOK_OUTBOX_DATABASE_URL: optional
{{- end }}
{{- if eq $service "subscription" }}
SMTP_URL: optional
{{- end }}
{{- end -}}

{{- define "billhook.environment" -}}
{{- $root := first . -}}
{{- $plain := mergeOverwrite (include "billhook.plainSettings" . | fromYaml) $root.Values.settings (index . 1).settings -}}
{{- range $name, $value := $plain }}
- name: {{ $name }}
  {{- /* As JSON, or a million would come out as 1e+06. */}}
  value: {{ ternary $value (toJson $value) (kindIs "string" $value) | quote }}
{{- end }}
{{- range $name, $need := include "billhook.secretSettings" . | fromYaml }}
- name: {{ $name }}
  valueFrom:
    secretKeyRef:
      {{- include "billhook.secretRef" (list $root $name) | nindent 6 }}
      optional: {{ eq $need "optional" }}
{{- end }}
{{- end -}}
