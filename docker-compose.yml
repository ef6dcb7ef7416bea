# Each service in a container of its own, on one machine. docs/deployment.md says how to make the keys in .env.
name: billhook

x-settings:
  # Every setting in .env reaches every service. What is named here wins: the file's own wiring, and a blank for each
  # secret, which `storage`, `encryption` or a service then gives only to those that need it.
  no-secrets: &no-secrets
    BILLHOOK_ADMIN_KEY: ''
    BILLHOOK_API_KEY: ''
    BILLHOOK_ENCRYPTION_KEYS: ''
    BILLHOOK_EGRESS_PROXY: ''
    BILLHOOK_OUTBOX_DATABASE_URL: ''
    DATABASE_URL: ''
    KAFKA_SASL_MECHANISM: ''
    KAFKA_SASL_USERNAME: ''
    KAFKA_SASL_PASSWORD: ''
    KAFKA_OAUTH_TOKEN_URL: ''
    KAFKA_OAUTH_TOKEN_FILE: ''
    POSTGRES_PASSWORD: ''
    SMTP_URL: ''
  everywhere: &everywhere
    BILLHOOK_HOST: 0.0.0.0
    BILLHOOK_PORT: '8080'
    BILLHOOK_SERVICE_KEY: ${BILLHOOK_SERVICE_KEY:?put it in .env}
    BILLHOOK_PUBLIC_URL: ${BILLHOOK_PUBLIC_URL:-http://127.0.0.1:8080}
    BILLHOOK_ALLOW_NETWORKS: ${BILLHOOK_ALLOW_NETWORKS:-}
    BILLHOOK_HEALTH_PORT: '9464'
    BILLHOOK_EVENT_CATALOG_ADDRESS: event-catalog:7101
    BILLHOOK_SUBSCRIPTION_ADDRESS: subscription:7102
    BILLHOOK_DISPATCHER_ADDRESS: dispatcher:7103
    BILLHOOK_DELIVERY_LOG_ADDRESS: delivery-log:7104
    OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-http://collector:4318}
    OTEL_LOGS_EXPORTER: none
  storage: &storage
    DATABASE_URL: ${DATABASE_URL:-postgres://billhook:${POSTGRES_PASSWORD:?put it in .env}@postgres:5432/billhook}
    KAFKA_BROKERS: ${KAFKA_BROKERS:-kafka:9092}
    KAFKA_SSL: ${KAFKA_SSL:-}
    KAFKA_SSL_CA_FILE: ${KAFKA_SSL_CA_FILE:-}
    KAFKA_SSL_CERT_FILE: ${KAFKA_SSL_CERT_FILE:-}
    KAFKA_SSL_KEY_FILE: ${KAFKA_SSL_KEY_FILE:-}
    KAFKA_SASL_MECHANISM: ${KAFKA_SASL_MECHANISM:-}
    KAFKA_SASL_USERNAME: ${KAFKA_SASL_USERNAME:-}
    KAFKA_SASL_PASSWORD: ${KAFKA_SASL_PASSWORD:-}
    KAFKA_OAUTH_TOKEN_URL: ${KAFKA_OAUTH_TOKEN_URL:-}
    KAFKA_OAUTH_SCOPE: ${KAFKA_OAUTH_SCOPE:-}
    KAFKA_OAUTH_TOKEN_FILE: ${KAFKA_OAUTH_TOKEN_FILE:-}
    KAFKA_OAUTH_EXTENSIONS: ${KAFKA_OAUTH_EXTENSIONS:-}
  encryption: &encryption
    BILLHOOK_ENCRYPTION_KEYS: ${BILLHOOK_ENCRYPTION_KEYS:?put it in .env}

x-checks: &checks
  interval: 10s
  timeout: 8s
  retries: 6
  start_period: 60s

x-billhook: &billhook
  build: .
  env_file: [{ path: .env, required: false }]
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

x-service: &service
  <<: *billhook
  restart: unless-stopped
  # A dispatcher's drain takes about 55 s at worst.
  stop_grace_period: 75s
  healthcheck:
    <<: *checks
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
  depends_on:
    kafka: { condition: service_healthy }
    postgres: { condition: service_healthy }
    migrate: { condition: service_completed_successfully }

services:
  gateway:
    <<: *service
    command: [serve, gateway]
    environment:
      <<: [*everywhere, *no-secrets]
      BILLHOOK_ADMIN_KEY: ${BILLHOOK_ADMIN_KEY:?put it in .env}
    ports: ['127.0.0.1:8080:8080']
    depends_on:
      event-catalog: { condition: service_healthy }
      subscription: { condition: service_healthy }
      dispatcher: { condition: service_healthy }
      delivery-log: { condition: service_healthy }

  event-catalog:
    <<: *service
    command: [serve, event-catalog]
    environment:
      <<: [*everywhere, *storage, *no-secrets]
      BILLHOOK_OUTBOX_DATABASE_URL: ${BILLHOOK_OUTBOX_DATABASE_URL:-}

  subscription:
    <<: *service
    command: [serve, subscription]
    environment:
      <<: [*everywhere, *storage, *encryption, *no-secrets]
      SMTP_URL: ${SMTP_URL:-smtp://mail:1025}

  dispatcher:
    <<: *service
    command: [serve, dispatcher]
    environment:
      <<: [*everywhere, *storage, *encryption, *no-secrets]
      BILLHOOK_EGRESS_PROXY: ${BILLHOOK_EGRESS_PROXY:-}
      BILLHOOK_EGRESS_CERT_FILE: ${BILLHOOK_EGRESS_CERT_FILE:-}
      BILLHOOK_EGRESS_KEY_FILE: ${BILLHOOK_EGRESS_KEY_FILE:-}
      BILLHOOK_EGRESS_CA_FILE: ${BILLHOOK_EGRESS_CA_FILE:-}
    deploy: { replicas: 2 }

  delivery-log:
    <<: *service
    command: [serve, delivery-log]
    environment:
      <<: [*everywhere, *storage, *no-secrets]

  migrate:
    <<: *billhook
    command: [migrate]
    environment:
      <<: [*storage, *no-secrets]
    depends_on:
      postgres: { condition: service_healthy }

  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: '1'
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: 'false'
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: '1'
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: '0'
    volumes: [kafka:/var/lib/kafka/data]
    healthcheck:
      <<: *checks
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, 'localhost:9092']

  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: billhook
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put it in .env}
    volumes: [postgres:/var/lib/postgresql]
    healthcheck:
      <<: *checks
      # Over TCP: while the image sets the database up, a passing server answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=billhook]

  collector:
    build:
      context: deploy/compose
      # The collector's image has no program that could ask for its health.
      dockerfile_inline: |
        FROM otel/opentelemetry-collector:0.135.0
        COPY --from=busybox:1.37-musl /bin/busybox /busybox
        COPY collector.yaml /etc/otelcol/config.yaml
    restart: unless-stopped
    ports: ['127.0.0.1:8889:8889']
    healthcheck:
      <<: *checks
      test: [CMD, /busybox, wget, -qO-, 'http://127.0.0.1:13133']
    depends_on:
      traces: { condition: service_healthy }

  traces:
    image: jaegertracing/jaeger:2.10.0
    restart: unless-stopped
    ports: ['127.0.0.1:16686:16686']
    healthcheck:
      <<: *checks
      test: [CMD, wget, -qO-, 'http://127.0.0.1:16686']

  mail:
    image: axllent/mailpit:v1.27
    restart: unless-stopped
    ports: ['127.0.0.1:8025:8025']
    healthcheck:
      <<: *checks
      test: [CMD, /mailpit, readyz]

volumes:
  kafka:
  postgres:
