{{- $ports := include "billhook.ports" . | fromYaml }}
{{- range $name, $workload := include "billhook.workloads" . | fromYaml }}
{{- $context := list $ $workload }}
{{- $isGateway := eq .service "gateway" }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{- include "billhook.labels" $ | nindent 4 }}
spec:
  {{- if not .autoscaling.enabled }}
  replicas: {{ .replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  # Callers look a service's name up at most every 5 s, and must know the new pod before the next old one goes.
  minReadySeconds: 10
  selector:
    matchLabels: {{- include "billhook.selector" $context | nindent 6 }}
  template:
    metadata:
      labels: {{- include "billhook.selector" $context | nindent 8 }}
      {{- $scrape := dict "prometheus.io/scrape" "true" "prometheus.io/port" (toString $ports.health) }}
      annotations: {{- mergeOverwrite $scrape .podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- include "billhook.pod" $context | nindent 6 }}
      terminationGracePeriodSeconds: {{ .terminationGracePeriodSeconds }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "billhook.selector" $context | nindent 14 }}
      containers:
        - {{ include "billhook.container" $context | indent 10 | trim }}
          args: [serve, {{ .service }}]
          env: {{- include "billhook.environment" $context | trim | nindent 12 }}
          ports:
            - { name: health, containerPort: {{ $ports.health }} }
            {{- if $isGateway }}
            - { name: http, containerPort: {{ $ports.http }} }
            {{- if $.Values.gatewayService.publishGrpc }}
            - { name: publish, containerPort: {{ $ports.publish }} }
            {{- end }}
            {{- else }}
            - { name: grpc, containerPort: {{ $ports.grpc }} }
            {{- end }}
          startupProbe:
            httpGet: { path: /healthz, port: health }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            httpGet: { path: /readyz, port: health }
            periodSeconds: 5
            timeoutSeconds: 4
          livenessProbe:
            httpGet: { path: /healthz, port: health }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Callers go on choosing a pod for a moment after it is told to stop.
            preStop:
              sleep: { seconds: 5 }
{{- end }}
