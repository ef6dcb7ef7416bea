{{/* One entry per Deployment, by its name: the defaults, overlaid with the service's values and then the pool's. */}}
{{- define "billhook.workloads" -}}
{{- $name := include "billhook.name" . -}}
{{- $all := dict -}}
{{- range $service, $own := .Values.services -}}
  {{- $_ := set $all (printf "%s-%s" $name $service) (mergeOverwrite (deepCopy $.Values.defaults) (deepCopy $own) (dict "service" $service)) -}}
{{- end -}}
{{- $dispatcher := get $all (printf "%s-dispatcher" $name) -}}
{{- $_ := set $dispatcher "pool" "default" -}}
{{- $taken := list -}}
{{- range $pool, $own := .Values.pools -}}
  {{- range $own.families -}}
    {{- if has . $taken }}{{ fail (printf "The family %s is in two pools. Leave it in one." .) }}{{ end -}}
    {{- $taken = append $taken . -}}
  {{- end -}}
  {{- $watched := dict "autoscaling" (dict "families" $own.families) -}}
  {{- $_ := set $all (printf "%s-dispatcher-%s" $name $pool) (mergeOverwrite (deepCopy $dispatcher) $watched (deepCopy $own) (dict "pool" $pool)) -}}
{{- end -}}
{{- /* The default pool never reads another pool's families, so its lag on them would only grow. */ -}}
{{- $left := list -}}
{{- range $dispatcher.autoscaling.families }}{{ if not (has . $taken) }}{{ $left = append $left . }}{{ end }}{{ end -}}
{{- $_ := set $dispatcher.autoscaling "families" $left -}}
{{- toYaml $all -}}
{{- end -}}

{{/* Takes (list $ variable), and gives the name and key of its place in a Secret. */}}
{{- define "billhook.secretRef" -}}
{{- $root := first . -}}
{{- $variable := index . 1 -}}
{{- toYaml (get $root.Values.secretRefs $variable | default (dict "name" $root.Values.existingSecret "key" $variable)) -}}
{{- end -}}

{{/* Takes (list $ workload), and gives the Secrets that it mounts, by their folder under /etc/billhook. */}}
{{- define "billhook.mounts" -}}
{{- $values := (first .).Values -}}
{{- $service := (index . 1).service -}}
{{- if and $values.mail.caSecret (eq $service "subscription") }}
mail: {{ $values.mail.caSecret | quote }}
{{- end }}
{{- if and ($values.egress).certSecret (eq $service "dispatcher") }}
egress-client: {{ ($values.egress).certSecret | quote }}
{{- end }}
{{- if and ($values.egress).caSecret (eq $service "dispatcher") }}
egress: {{ ($values.egress).caSecret | quote }}
{{- end }}
{{- if and $values.postgres.caSecret (ne $service "gateway") }}
postgres: {{ $values.postgres.caSecret | quote }}
{{- end }}
{{- if and $values.kafka.caSecret (not (has $service (list "gateway" "migrate"))) }}
kafka: {{ $values.kafka.caSecret | quote }}
{{- end }}
{{- if and $values.kafka.certSecret (not (has $service (list "gateway" "migrate"))) }}
kafka-client: {{ $values.kafka.certSecret | quote }}
{{- end }}
{{- if and $values.serviceTls.existingSecret (ne $service "migrate") }}
tls: {{ $values.serviceTls.existingSecret | quote }}
{{- end }}
{{- end -}}
