import { setImmediate } from 'node:timers/promises';
import type { Event, EventDraft, Submission, Verdict } from '@billhook/contracts';
import { type Dialect, DIALECTS } from '@billhook/dialects';
import {
  aggregateIdIn,
  checkDraft,
  fingerprintOf,
  MAX_BATCH_BYTES,
  MAX_BATCH_EVENTS,
  newId,
  payloadSize,
  quoted,
  Refusal,
  refusingUnder,
  thinReference,
  wrongBatchSize,
} from '@billhook/domain';
import { CheckBudget } from '@billhook/payload-schema';
import { Runtime } from '@billhook/service-host';
import { telemetry } from '@billhook/telemetry';
import { Injectable } from '@nestjs/common';
import type { Catalog } from '../types/catalog';
import { EventTypes } from '../types/event-types';
import { traceAccepting } from './event-spans';
import { EventWriter } from './event-writer';
import type { Candidate, Proposal } from './proposal';

const DIALECT_NAMES = DIALECTS.map(({ name }) => name);
/** After checking events for this long, the rest of the process gets a turn. */
const SLICE_MS = 20;

/** Step 1 of an event's way: checks it, and has it numbered and stored. */
@Injectable()
export class Acceptor {
  /** An operator who has switched a dialect off is not warned on its behalf. */
  private readonly warning: readonly Dialect[];

  constructor(
    private readonly types: EventTypes,
    private readonly writer: EventWriter,
    { settings }: Runtime,
  ) {
    this.warning = DIALECTS.filter((dialect) => dialect.warnings && !settings.disabledDialects.includes(dialect.name));
  }

  async accept(submissions: readonly Submission[]): Promise<Verdict[]> {
    const { tracer, metrics } = telemetry;
    const verdicts = await (tracer
      ? traceAccepting(tracer, submissions, (traced) => this.decide(traced))
      : this.decide(submissions));
    if (metrics)
      for (const { problem } of verdicts) if (problem) metrics.count('publishesRefused', 1, { kind: problem.kind });
    return verdicts;
  }

  private async decide(submissions: readonly Submission[]): Promise<Verdict[]> {
    const recent = await this.types.recent();
    let proposals = await proposeAll(submissions, recent, this.warning);
    if (proposals.some(({ refusal }) => refusal)) {
      const latest = await this.types.latest();
      if (latest !== recent) proposals = await proposeAll(submissions, latest, this.warning);
    }
    return this.writer.write(proposals);
  }
}

/** What the submissions of one call share. */
interface Round {
  readonly catalog: Catalog;
  readonly fitting: ReadonlySet<EventDraft>;
  readonly warning: readonly Dialect[];
  sliceEndsAt: number;
}

async function proposeAll(
  submissions: readonly Submission[],
  catalog: Catalog,
  warning: readonly Dialect[],
): Promise<Proposal[]> {
  const fitting = await catalog.knownToFit(submissions.flatMap(({ events }) => events));
  const round = { catalog, fitting, warning, sliceEndsAt: performance.now() + SLICE_MS };
  const proposals = [];
  for (const submission of submissions) proposals.push(await propose(submission, round));
  return proposals;
}

async function propose(submission: Submission, round: Round): Promise<Proposal> {
  const { events, batch } = submission;
  try {
    if (events.length === 0 || events.length > MAX_BATCH_EVENTS) throw wrongBatchSize();
    if (batch && events.reduce((sum, draft) => sum + payloadSize(draft), 0) > MAX_BATCH_BYTES) {
      throw new Refusal(
        'too_large',
        'payload_too_large',
        `A batch may hold at most ${MAX_BATCH_BYTES} bytes of data.`,
        'events',
      );
    }
    const budget = new CheckBudget();
    const candidates = [];
    for (const [index, draft] of events.entries()) {
      if (performance.now() > round.sliceEndsAt) {
        await setImmediate();
        round.sliceEndsAt = performance.now() + SLICE_MS;
      }
      candidates.push(
        refusingUnder(batch ? `events.${index}` : undefined, () => candidateOf(draft, submission, round, budget)),
      );
    }
    return { candidates, batch };
  } catch (error) {
    if (error instanceof Refusal) return { candidates: [], batch, refusal: error };
    throw error;
  }
}

function candidateOf(
  draft: EventDraft,
  { testEndpointId, traceparent }: Submission,
  { catalog, fitting, warning }: Round,
  budget: CheckBudget,
): Candidate {
  const given = checkDraft(draft, DIALECT_NAMES);
  const type = catalog.find(draft.type);
  if (!type)
    throw Refusal.invalid(
      'type',
      `${quoted(draft.type)} is not in the event catalog. Add it with PUT /admin/v1/event_types/{name}.`,
    );
  if (type.status !== 'available')
    throw Refusal.invalid('type', `${type.name} is ${type.status === 'retired' ? 'retired' : 'not available yet'}.`);
  const data = given ?? thinReference(type.name, draft.aggregateId);
  if (testEndpointId === undefined && !fitting.has(draft)) catalog.checkData(type, data, budget);
  // Test events share the id of their type's example. On an ordered endpoint, one that failed would hold back the next.
  const derivedId = (draft.aggregateId ?? testEndpointId) === undefined ? aggregateIdIn(type.name, data) : undefined;

  const event: Event = {
    id: newId(),
    accountId: draft.accountId,
    livemode: draft.livemode ?? true,
    // `EventWriter` sets the real values when it stores the event.
    sequence: 0,
    created: 0,
    ownId: draft.id,
    ownCreated: draft.created,
    type: type.name,
    data,
    aggregateId: draft.aggregateId ?? derivedId,
    aggregateDerived: derivedId === undefined ? undefined : true,
    thin: given === undefined,
    references: draft.references,
    companyId: draft.companyId,
    correlationId: draft.correlationId,
    renditions: draft.renditions,
    names: type.names,
    testEndpointId,
    traceparent,
    erased: false,
  };
  const warnings = warning.flatMap((dialect) => (dialect.name in type.names && dialect.warnings?.(event)) || []);
  const key = draft.idempotencyKey;
  if ((key ?? draft.id) === undefined) return { event, warnings };
  return { event, warnings, key, fingerprint: fingerprintOf({ ...draft, type: type.name, data }) };
}
