{{/* Each of these takes (list $ workload). */}}

{{- define "billhook.pod" -}}
{{- $values := (first .).Values -}}
{{- $workload := index . 1 -}}
automountServiceAccountToken: false
# Kubernetes would add variables such as BILLHOOK_GATEWAY_PORT, which look like misspelt settings.
enableServiceLinks: false
securityContext: {{- toYaml $values.podSecurityContext | nindent 2 }}
{{- with $values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . | quote }}
  {{- end }}
{{- end }}
{{- range $field, $value := pick $workload "nodeSelector" "tolerations" "affinity" }}
{{- with $value }}
{{ $field }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- with include "billhook.mounts" . | fromYaml }}
volumes:
  {{- range $folder, $secret := . }}
  - name: {{ $folder }}
    secret:
      secretName: {{ $secret | quote }}
      defaultMode: 288 # 0440
      {{- if not (has $folder (list "tls" "kafka-client" "egress-client")) }}
      # An authority's Secret may hold its private key too.
      items: [{ key: ca.crt, path: ca.crt }]
      {{- end }}
  {{- end }}
{{- end }}
{{- end -}}

{{- define "billhook.container" -}}
{{- $root := first . -}}
{{- $workload := index . 1 -}}
name: {{ $workload.service }}
image: {{ printf "%s:%s" $root.Values.image.repository ($root.Values.image.tag | default $root.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $root.Values.image.pullPolicy }}
securityContext: {{- toYaml $root.Values.securityContext | nindent 2 }}
resources: {{- toYaml $workload.resources | nindent 2 }}
{{- with include "billhook.mounts" . | fromYaml }}
volumeMounts:
  {{- range $folder, $_ := . }}
  - { name: {{ $folder }}, mountPath: /etc/billhook/{{ $folder }}, readOnly: true }
  {{- end }}
{{- end }}
{{- end -}}
