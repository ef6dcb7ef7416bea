{{- $ports := include "billhook.ports" . | fromYaml }}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "billhook.name" . }}-gateway
  labels: {{- include "billhook.labels" . | nindent 4 }}
  annotations: {{- toYaml .Values.gatewayService.annotations | nindent 4 }}
spec:
  type: {{ .Values.gatewayService.type }}
  selector: {{- include "billhook.selector" (list . (dict "service" "gateway")) | nindent 4 }}
  ports:
    - { name: http, port: {{ .Values.gatewayService.port }}, targetPort: http }
    {{- if .Values.gatewayService.publishGrpc }}
    - { name: publish, port: {{ $ports.publish }}, targetPort: publish, appProtocol: grpc }
    {{- end }}
{{- range list "event-catalog" "subscription" "dispatcher" "delivery-log" }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "billhook.name" $ }}-{{ . }}
  labels: {{- include "billhook.labels" $ | nindent 4 }}
spec:
  # Headless: behind one virtual address, a caller's single gRPC connection would reach a single pod.
  clusterIP: None
  selector: {{- include "billhook.selector" (list $ (dict "service" .)) | nindent 4 }}
  ports:
    - { name: grpc, port: {{ $ports.grpc }}, targetPort: grpc, appProtocol: grpc }
{{- end }}
