# Every feature of the chart, switched on.
image:
  pullSecrets: [registry]
secretRefs:
  DATABASE_URL: { name: database, key: uri }
kafka:
  brokers: [kafka-0.kafka:9093, kafka-1.kafka:9093, kafka-2.kafka:9093]
  caSecret: kafka-ca
  saslMechanism: scram-sha-512
mail:
  caSecret: mail-ca
egress:
  certSecret: egress-client
  caSecret: egress-ca
postgres:
  caSecret: postgres-ca
serviceTls:
  existingSecret: billhook-tls
settings:
  BILLHOOK_RETENTION_DAYS: 90
  BILLHOOK_RATE_LIMIT: 1000000
defaults:
  autoscaling: { enabled: true }
  nodeSelector: { kubernetes.io/os: linux }
  tolerations: [{ key: webhooks, operator: Exists }]
services:
  subscription:
    replicas: 3
    autoscaling: { enabled: false }
  dispatcher:
    autoscaling: { families: [client] }
pools:
  money:
    families: [invoice, payment]
    autoscaling: { maxReplicas: 12 }
    settings: { BILLHOOK_MAX_IN_FLIGHT: 8192 }
gatewayService:
  publishGrpc: true
ingress:
  enabled: true
  className: nginx
  host: hooks.example.com
  tlsSecret: hooks-tls
networkPolicy:
  kafka:
    to: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: kafka } } }]
