// Every metric. A unit is a part of the name, so that Prometheus shows the same name whether it scrapes Billhook
// or a collector passes the metric on. No label may hold an account, an endpoint or an event.

const QUICK = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const QUICK_TO_SLOW = [...QUICK, 60, 300, 1800, 7200, 86_400];

export const COUNTERS = {
  httpRequests: ['billhook.http.requests', 'Answered API calls, by route and status.'],
  eventsAccepted: ['billhook.events.accepted', 'Events that were stored. A repeated idempotency key does not count.'],
  publishesRefused: ['billhook.publishes.refused', 'Publishes that the catalog refused, by the kind of problem.'],
  attempts: ['billhook.attempts', 'Requests to endpoints, by outcome, error, dialect and trigger.'],
  rowsExpired: ['billhook.rows.expired', 'Rows that retention has deleted, by table.'],
} as const;

export const HISTOGRAMS = {
  publishDuration: ['billhook.publish.duration_seconds', 'From a publish reaching the gateway to its answer.', QUICK],
  attemptDuration: ['billhook.attempt.duration_seconds', 'How long an endpoint took to answer.', QUICK],
  deliveryLatency: [
    'billhook.delivery.latency_seconds',
    'From accepting an event to its delivery, by whether the first attempt or a retry delivered it.',
    QUICK_TO_SLOW,
  ],
  retryLateness: ['billhook.retry.lateness_seconds', 'How long after its due time a retry started.', QUICK_TO_SLOW],
} as const;

export const GAUGES = {
  outboxAge: ['billhook.outbox.age_seconds', 'How long the oldest entry of an outbox has waited.'],
  outboxRefused: ['billhook.outbox.refused', "Rows of the vendor's outbox that were refused, and are set aside."],
  consumerLag: ['billhook.consumer.lag', 'Records that a consumer group has not finished, by topic.'],
  retriesWaiting: ['billhook.retries.waiting', 'Records in a retry tier.'],
  deferredEvents: ['billhook.events.deferred', "Large accounts' events that wait in PostgreSQL for their turn."],
  backlogSize: ['billhook.backlog.size', 'Deliveries that are parked in PostgreSQL.'],
  backlogAge: ['billhook.backlog.age_seconds', 'The age of the oldest parked delivery.'],
  openBreakers: ['billhook.breakers.open', "This dispatcher's endpoints whose circuit breaker is open."],
  deadLetters: ['billhook.dead_letters', 'Undecodable records that have not been redriven or discarded.'],
  kafkaFaults: ['billhook.kafka.faults', 'What this service finds wrong with Kafka just now, by kind.'],
  repairs: [
    'billhook.repairs',
    'Deliveries that reconciliation has queued again in the whole installation, by the kind of gap.',
  ],
  lastRepair: ['billhook.last_repair.timestamp_seconds', 'When reconciliation last queued one again; 0 if never.'],
  reconciliationAge: [
    'billhook.reconciliation.age_seconds',
    'How far reconciliation trails the events that it has to check.',
  ],
  retentionAge: ['billhook.retention.age_seconds', 'The time since this process last finished a round of retention.'],
  sourceUp: ['billhook.source.up', '1 if a source of the other gauges could be read just now, else 0.'],
} as const;
