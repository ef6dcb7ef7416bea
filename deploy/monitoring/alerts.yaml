# Prometheus alert rules. docs/runbook.md has an entry for each.
# Every dispatcher reports the whole pipeline, so those gauges are combined with max and not with sum.
groups:
  - name: billhook
    rules:
      - alert: BillhookOutboxStalled
        expr: max by (outbox) (billhook_outbox_age_seconds) > 60
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: 'The oldest entry of {{ $labels.outbox }} has waited {{ $value | humanizeDuration }}.'
          runbook: docs/runbook.md#billhookoutboxstalled

      - alert: BillhookOutboxRowsRefused
        expr: max(billhook_outbox_refused) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value }} rows of your outbox were refused, and are no events.'
          runbook: docs/runbook.md#billhookoutboxrowsrefused

      - alert: BillhookPublishesFailing
        expr: |
          sum(rate(billhook_http_requests_total{route=~"POST /admin/v1/events.*", status=~"5.."}[5m]))
          / sum(rate(billhook_http_requests_total{route=~"POST /admin/v1/events.*"}[5m])) > 0.01
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: '{{ $value | humanizePercentage }} of publishes get a server error.'
          runbook: docs/runbook.md#billhookpublishesfailing

      - alert: BillhookNoDispatcher
        expr: absent(billhook_breakers_open)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: 'No dispatcher reports metrics, so probably nothing is being delivered.'
          runbook: docs/runbook.md#billhooknodispatcher

      - alert: BillhookSourceDown
        expr: min by (source) (billhook_source_up) == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.source }} cannot be read from Kafka or PostgreSQL.'
          runbook: docs/runbook.md#billhooksourcedown

      - alert: BillhookKafkaFault
        expr: max by (client, kind) (billhook_kafka_faults{kind=~"broker|topic|partition"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: 'A Kafka {{ $labels.kind }} is failing for {{ $labels.client }}, whose /readyz names it.'
          runbook: docs/runbook.md#billhookkafkafault

      - alert: BillhookKafkaDataAtRisk
        expr: max by (kind) (billhook_kafka_faults{kind=~"config|damage"}) > 0
        labels:
          severity: critical
        annotations:
          summary: 'Kafka drops, refuses or has damaged records ({{ $labels.kind }}).'
          runbook: docs/runbook.md#billhookkafkadataatrisk

      - alert: BillhookConsumerStalled
        expr: |
          max by (group, topic) (min_over_time(billhook_consumer_lag[10m])) > 0
          and max by (group, topic) (delta(billhook_consumer_lag[10m])) >= 0
          and max by (group, topic) (billhook_consumer_lag) > 10000
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.group }} is {{ $value | humanize }} or more records behind on {{ $labels.topic }} and is not catching up.'
          runbook: docs/runbook.md#billhookconsumerstalled

      - alert: BillhookDeliverySlow
        expr: histogram_quantile(0.5, sum by (le) (rate(billhook_delivery_latency_seconds_bucket{attempt="first"}[5m]))) > 5
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'Half of the first attempts deliver more than {{ $value | humanizeDuration }} after the publish.'
          runbook: docs/runbook.md#billhookdeliveryslow

      - alert: BillhookRetriesLate
        expr: histogram_quantile(0.5, sum by (le) (rate(billhook_retry_lateness_seconds_bucket[10m]))) > 30
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'Half of the retries start more than {{ $value | humanizeDuration }} late.'
          runbook: docs/runbook.md#billhookretrieslate

      - alert: BillhookAttemptsFailing
        expr: |
          sum(rate(billhook_attempts_total{outcome!="delivered"}[10m]))
          / sum(rate(billhook_attempts_total[10m])) > 0.5
          and sum(rate(billhook_attempts_total[10m])) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | humanizePercentage }} of all attempts fail.'
          runbook: docs/runbook.md#billhookattemptsfailing

      - alert: BillhookManyBreakersOpen
        expr: sum(billhook_breakers_open) > 50
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value }} endpoints have an open circuit breaker.'
          runbook: docs/runbook.md#billhookmanybreakersopen

      - alert: BillhookBacklogLarge
        expr: max(billhook_backlog_size) > 1000000
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | humanize }} deliveries are parked in PostgreSQL.'
          runbook: docs/runbook.md#billhookbackloglarge

      - alert: BillhookBacklogOld
        expr: max(billhook_backlog_age_seconds) > 7 * 86400
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: 'A delivery has been parked for {{ $value | humanizeDuration }}.'
          runbook: docs/runbook.md#billhookbacklogold

      - alert: BillhookDeadLetters
        expr: max(billhook_dead_letters) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value }} records could not be decoded.'
          runbook: docs/runbook.md#billhookdeadletters

      - alert: BillhookDeliveriesRepaired
        expr: time() - max by (kind) (billhook_last_repair_timestamp_seconds) < 900
        labels:
          severity: warning
        annotations:
          summary: 'Reconciliation has found deliveries missing ({{ $labels.kind }}), and has queued them again.'
          runbook: docs/runbook.md#billhookdeliveriesrepaired

      - alert: BillhookReconciliationBehind
        expr: min(billhook_reconciliation_age_seconds) > 3600
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'Reconciliation has not caught up for {{ $value | humanizeDuration }}.'
          runbook: docs/runbook.md#billhookreconciliationbehind

      - alert: BillhookRetentionStalled
        expr: min by (schema) (billhook_retention_age_seconds) > 6 * 3600
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'Retention has not finished a round in {{ $labels.schema }} for {{ $value | humanizeDuration }}.'
          runbook: docs/runbook.md#billhookretentionstalled
