import type { Event, Submission, Verdict } from '@billhook/contracts';
import type { Tracer } from '@billhook/telemetry';

/** A span for each submission, which its events then descend from. */
export async function traceAccepting(
  tracer: Tracer,
  submissions: readonly Submission[],
  accept: (submissions: readonly Submission[]) => Promise<Verdict[]>,
): Promise<Verdict[]> {
  const spans = submissions.map(({ traceparent, events }) =>
    tracer.start('accept', {
      kind: 'SERVER',
      parent: traceparent,
      attributes: { 'billhook.event.count': events.length },
    }),
  );
  try {
    const verdicts = await accept(
      submissions.map((each, index) => ({ ...each, traceparent: spans[index]?.traceparent })),
    );
    verdicts.forEach(({ problem, receipts }, index) =>
      spans[index]?.end(problem?.code, { 'billhook.event.id': receipts.length === 1 ? receipts[0]?.id : undefined }),
    );
    return verdicts;
  } catch (error) {
    for (const span of spans) span.fail(error);
    throw error;
  }
}

/** A span for each submission's way from its commit, through the outbox, to Kafka. Attempts descend from it. */
export async function traceRelaying(
  tracer: Tracer,
  events: readonly Event[],
  send: (events: readonly Event[]) => Promise<void>,
): Promise<void> {
  const spans = new Map(
    [...Map.groupBy(events, ({ traceparent }) => traceparent)].map(([parent, group]) => {
      const attributes = { 'messaging.system': 'kafka', 'messaging.batch.message_count': group.length };
      const options = { kind: 'PRODUCER', parent, attributes, startTime: group[0]?.created } as const;
      return [parent, parent === undefined ? undefined : tracer.start('relay', options)];
    }),
  );
  const sent = send(events.map((event) => ({ ...event, traceparent: spans.get(event.traceparent)?.traceparent })));
  await Promise.all([sent, ...[...spans.values()].map((span) => span?.cover(sent))]);
}
