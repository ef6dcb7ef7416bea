# Build the image from the repository's Dockerfile, and push it to a registry of your own.
image:
  repository: billhook
  # By default, the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
  pullSecrets: []

# The chart stores no credential. This Secret holds DATABASE_URL, BILLHOOK_ADMIN_KEY, BILLHOOK_SERVICE_KEY and
# BILLHOOK_ENCRYPTION_KEYS; with SASL also KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD; and, if you use them,
# BILLHOOK_OUTBOX_DATABASE_URL, SMTP_URL
# and BILLHOOK_EGRESS_PROXY. A pod is given only those that its service needs.
existingSecret: billhook
# For values that are in other Secrets, as in `DATABASE_URL: {name: billhook-db-app, key: uri}`.
secretRefs: {}

kafka:
  # Required: a list of host:port.
  brokers: []
  tls: false
  # A Secret with the brokers' authority in ca.crt. Implies TLS.
  caSecret: ''
  # A Secret with a client certificate in tls.crt and tls.key. Implies TLS.
  certSecret: ''
  # plain, scram-sha-256, scram-sha-512 or oauthbearer.
  saslMechanism: ''
  # For oauthbearer. KAFKA_SASL_USERNAME and KAFKA_SASL_PASSWORD are then the client's id and secret. Extensions are
  # name=value, separated by commas.
  oauth: { tokenUrl: '', scope: '', extensions: '' }
  topicPrefix: billhook.
  # Also the most dispatchers that a pool can use. Read docs/kafka.md before you raise it.
  partitions: 12
  replicationFactor: 3
  minInsyncReplicas: 2

mail:
  # A Secret with the mail server's authority in ca.crt. It makes TLS a must.
  caSecret: ''

egress:
  # A Secret with a client certificate in tls.crt and tls.key, for every endpoint that has none of its own.
  certSecret: ''
  # A Secret with authorities in ca.crt, which are trusted for every endpoint besides the public ones.
  caSecret: ''

postgres:
  # A Secret with the server's authority in ca.crt. DATABASE_URL then ends in
  # ?sslmode=verify-full&sslrootcert=/etc/billhook/postgres/ca.crt
  caSecret: ''

serviceTls:
  # Turns on mutual TLS between the services: a Secret with ca.crt, tls.crt and tls.key.
  existingSecret: ''

# Further settings for every service, from docs/settings.md, and OTEL_ variables.
settings: {}

# What each Deployment has, unless its own entry below says otherwise.
defaults:
  replicas: 2
  resources:
    requests: { cpu: 250m, memory: 256Mi }
    limits: { memory: 768Mi }
  terminationGracePeriodSeconds: 45
  maxUnavailable: 1
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 6
    cpuPercent: 75
    # With KEDA: the waiting records per replica, for dispatchers and delivery-log.
    lag: 2000
  settings: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

services:
  gateway: {}
  event-catalog: {}
  subscription: {}
  delivery-log: {}
  # The default pool, and what every other pool starts from.
  dispatcher:
    resources:
      requests: { cpu: 500m, memory: 512Mi }
      limits: { memory: 1536Mi }
    # A drain waits for the slowest receiver, and takes about 55 s at worst.
    terminationGracePeriodSeconds: 75
    autoscaling:
      # The families whose lag KEDA watches for the default pool. A family has a topic from its first event on.
      families: [invoice]

# Families with dispatchers of their own, as in `money: {families: [invoice, payment], replicas: 4}`.
pools: {}

keda:
  # auto: if the cluster has KEDA. Without it, autoscaling goes by CPU alone.
  enabled: auto

migration:
  enabled: true
  activeDeadlineSeconds: 900
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 512Mi }

gatewayService:
  type: ClusterIP
  port: 80
  annotations: {}
  # Opens the gRPC interface for publishing, on port 7100.
  publishGrpc: false

ingress:
  enabled: false
  className: ''
  # Also sets BILLHOOK_PUBLIC_URL.
  host: ''
  tlsSecret: ''
  annotations: {}

# `from` and `to` take NetworkPolicy peers. An empty list allows any peer, on those ports only.
networkPolicy:
  enabled: true
  gateway: { from: [] }
  metrics: { from: [] }
  dns: { to: [], ports: [53] }
  kafka: { to: [], ports: [9092, 9093, 9094, 9096] }
  # Only with kafka.oauth.tokenUrl.
  oauth: { to: [], ports: [443] }
  postgres: { to: [], ports: [5432] }
  smtp: { to: [], ports: [25, 465, 587] }
  telemetry: { to: [], ports: [4317, 4318] }
  # Where dispatchers may send, on any port. Add what BILLHOOK_ALLOW_NETWORKS or BILLHOOK_EGRESS_PROXY names.
  receivers:
    to:
      - ipBlock:
          cidr: 0.0.0.0/0
          except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
      - ipBlock:
          cidr: 2000::/3

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
