import { createHmac } from 'node:crypto';
import { diagnose } from './diagnosis';
import { audit, breaches, withEarlierFindings } from './ledger';
import { faultName, Records } from './records';

/** The records of one endpoint, written step by step. Times are in seconds, and each API call takes one. */
class Story {
  records = new Records();
  stored = { attempts: [], backlog: [] };
  endpoint = { id: 'id', name: 'a', account: 'acme.1', changes: [], replays: [], recoveries: [] };

  constructor(settings = {}) {
    this.records.endpoints.push(this.endpoint);
    this.change(0, {
      ...{ status: 'enabled', url: 'http://a/0', enabled_events: ['invoice.*'], company_id: null, filter: null },
      ...{ ordered: false, retry_schedule: [5, 5], custom_headers: null, secret: 'old' },
      ...settings,
    });
  }

  change(at, fields) {
    const settings = { ...this.endpoint.changes.at(-1)?.settings, ...fields };
    this.endpoint.changes.push({ ...call(at), description: Object.keys(fields).join(), settings });
    return this;
  }

  publish(at, fields = {}) {
    const n = this.records.events.length;
    this.records.events.push({
      ...{ n, from: 1000 * at, to: 1000 * at + 10, account: 'acme.1', type: 'invoice.reminder.sent', company: 'north' },
      ...{ document: 'd', amount: 50, data: `{"n":${n}.0}`, receipt: { id: `e${n}`, sequence: n + 1 } },
      ...fields,
    });
    return this;
  }

  /** A request for event `n`, and its row in the log. */
  arrive(at, n, { secret = 'old', data = `{"n":${n}.0}`, logged = {}, ...fields } = {}) {
    const body = `{"data":${data}}`;
    const arrival = {
      ...{ place: this.records.arrivals.length, endpoint: 'a', n, eventId: `e${n}`, attemptId: `attempt at ${at}` },
      ...{ url: 'http://a/0', label: undefined, body, answer: 'acknowledged', at: 1000 * at, endedAt: 1000 * at },
      signature: `t=1,v1=${createHmac('sha256', secret).update(`1.${body}`).digest('hex')}`,
      ...fields,
    };
    this.records.arrivals.push(arrival);
    return this.log(at, n, { status: 'delivered', ...logged });
  }

  fail(at, n, nextAt, answer = 'failed') {
    return this.arrive(at, n, { answer, logged: { status: 'failed', nextId: `attempt at ${nextAt}` } });
  }

  log(at, n, fields) {
    this.stored.attempts.push({
      ...{ id: `attempt at ${at}`, endpointId: 'id', eventId: `e${n}`, nextId: null, attempt: 1, trigger: 'publish' },
      ...{ errorKind: null, startedAt: 1000 * at, completedAt: 1000 * at },
      ...fields,
    });
    return this;
  }

  park(n) {
    this.stored.backlog.push({ endpointId: 'id', eventId: `e${n}`, reason: 'ordered' });
    return this;
  }

  replay(at, n) {
    this.endpoint.replays.push({ ...call(at), eventId: `e${n}`, accepted: true });
    return this;
  }

  recover(at, fields = {}) {
    this.endpoint.recoveries.push({ ...call(at), id: 'r', since: 0, final: false, ...fields });
    return this;
  }

  fault(from, to, action, target, graceful = false) {
    this.records.faults.push({ action, target, graceful, from: 1000 * from, to: 1000 * to, msToRecover: 0 });
    return this;
  }

  audit() {
    return audit(this.records, this.stored);
  }
}

const call = (at) => ({ from: 1000 * at, to: 1000 * (at + 1) });
/** Event 0 is published at 10 s. */
const one = (settings?) => new Story(settings).publish(10);
const two = () => one({ ordered: true }).publish(11);
const [DISABLED, ENABLED] = [{ status: 'disabled' }, { status: 'enabled' }];
const CANCELLED = { status: 'cancelled' };
const FAILED_FOR_GOOD = { status: 'failed_permanently', attempt: 3 };
const HELD = { status: 'failed_permanently', errorKind: 'breaker_open' };
const DROPPED = { status: 'cancelled', errorKind: 'recovery_cancelled', trigger: 'recovery' };
const REPLAYED = { logged: { trigger: 'replay' } };
const RECOVERED = { logged: { trigger: 'recovery' } };

// prettier-ignore
it.each([
  ['a delivery', one().arrive(11, 0), []],
  ['a success that only the log knows', one().log(11, 0, { status: 'delivered' }), ['1 lost']],
  ['the same before a disable', one().log(11, 0, { status: 'delivered' }).change(20, DISABLED), ['1 lost']],
  ['a cancellation for no reason', one().log(11, 0, CANCELLED), ['1 lost']],
  ['a cancellation by a pause', one().change(12, { status: 'paused' }).log(13, 0, CANCELLED), ['1 lost']],
  ['a cancellation by a disable', one().change(12, DISABLED).log(13, 0, CANCELLED), []],
  ['a cancellation by an earlier disable', one().change(2, DISABLED).change(4, ENABLED).log(13, 0, CANCELLED), ['1 lost']],
  ['a cancelled recovery', one().recover(12, { cancelled: call(14) }).log(14, 0, DROPPED), []],
  ['a recovery that nobody cancelled', one().recover(12).log(14, 0, DROPPED), ['1 lost']],
  ['a ladder that is used up', one().log(20, 0, FAILED_FOR_GOOD), []],
  ['a ladder that is cut short', one().log(20, 0, { ...FAILED_FOR_GOOD, attempt: 2 }), ['1 lost']],
  ['a breaker that held it for the whole ladder', one().log(20, 0, HELD), []],
  ['a breaker that gave up sooner', one().log(19, 0, HELD), ['1 lost']],
  ['a replay that never comes', one().arrive(11, 0).replay(20, 0), ['1 lost']],

  ['an owed event with no attempt', one(), ['1 lost', '1 stranded']],
  ['the same before a disable', one().change(20, DISABLED), ['1 stranded']],
  ['the same before an erasure', one().change(20, { status: 'erased' }), []],
  ['an attempt that stays pending', one().arrive(11, 0).log(12, 0, { status: 'pending' }), ['1 stranded']],
  ['a retry that never comes', one().fail(11, 0, 16), ['1 lost', '1 stranded']],
  ['a retry under another id', one().fail(11, 0, 16).arrive(17, 0, { logged: { attempt: 2 } }), ['1 stranded']],
  ['a retry that a replay leaves waiting', one().fail(11, 0, 16).replay(12, 0).arrive(13, 0, REPLAYED), ['1 stranded']],
  ['a row that stays in the backlog', one().arrive(11, 0).park(0), ['1 stranded']],

  ['a skipped event that the last recovery brings', one(DISABLED).change(12, ENABLED).recover(20, { final: true }).arrive(21, 0), []],
  ['one that it leaves out', one(DISABLED).change(12, ENABLED).recover(20, { final: true }), ['1 unrecovered']],
  ['one that does not suit', one({ company_id: 'south' }).recover(20, { final: true }), []],

  ['an event sent during a change', one().change(9.5, { company_id: 'south' }).arrive(11, 0), []],
  ['an event skipped during a change', one().change(9.5, { company_id: 'south' }), []],
  ['another company', one().change(5, { company_id: 'south' }).arrive(11, 0), ['1 misrouted']],
  ['another type', one({ enabled_events: ['invoice.paid'] }).arrive(11, 0), ['1 misrouted']],
  ['a filtered event', one({ filter: { gte: 51 } }).arrive(11, 0), ['1 misrouted']],
  ['the same by a recovery', one({ filter: { gte: 51 } }).recover(12).arrive(14, 0), ['1 misrouted']],
  ['an event from before the endpoint', new Story().publish(-5).arrive(11, 0), ['1 misrouted']],
  ["an erased account's event", new Story().publish(10, { account: 'acme.0' }).arrive(11, 0), ['1 misrouted']],
  ['an old URL', one().change(11, { url: 'http://a/1' }).arrive(14, 0), ['1 misrouted']],
  ['a request that was on its way', one().change(11, DISABLED).arrive(12.5, 0), []],
  ['a request after a disable', one().change(11, DISABLED).arrive(14, 0), ['1 misrouted']],
  ['the same from a frozen dispatcher', one().fault(11, 14, 'freeze', 'dispatcher').change(11, DISABLED).arrive(14, 0), []],
  ['a late one, whatever start the log claims', one().change(11, DISABLED).arrive(14, 0, { logged: { startedAt: 11_500 } }), ['1 misrouted']],
  ['a request during a pause', one({ status: 'paused' }).arrive(11, 0), ['1 misrouted']],
  ['a cancelled delivery that revives', one().change(11, DISABLED).change(13, ENABLED).arrive(16, 0), ['1 misrouted']],

  ['rewritten data', one().arrive(11, 0, { data: '{"n":0}' }), ['1 altered']],
  ['another event id', one().arrive(11, 0, { eventId: 'other' }), ['1 altered']],
  ['an old secret', one().change(5, { secret: 'new' }).arrive(11, 0), ['1 altered']],
  ['old headers', one().change(5, { custom_headers: { 'X-Label': 'red' } }).arrive(11, 0), ['1 altered']],

  ['events in order', two().arrive(12, 0).arrive(13, 1), []],
  ['an overtaking', two().fail(12, 0, 17).arrive(13, 1).arrive(17, 0), ['1 out of order']],
  ['one of another document', one({ ordered: true }).publish(11, { document: 'e' }).arrive(13, 1).arrive(17, 0), []],
  ['one after order is switched off', two().change(12, { ordered: false }).arrive(13, 1).arrive(17, 0), []],
  ['one of an event from before order', one().change(11, { ordered: true }).publish(13).arrive(14, 1).arrive(17, 0), []],
  ['one by a replay', two().replay(12, 1).arrive(13, 1, REPLAYED).arrive(17, 0), []],
  ['one of an event that failed for good', two().log(12, 0, FAILED_FOR_GOOD).arrive(13, 1), []],
  ['one within the last recovery', one({ ordered: true, ...DISABLED }).publish(11).change(12, ENABLED).recover(20, { final: true }).arrive(21, 1, RECOVERED).arrive(22, 0, RECOVERED), ['1 out of order']],

  ['a retry on time', one().fail(11, 0, 16).arrive(16, 0), []],
  ['a retry too soon', one().fail(11, 0, 15.9).arrive(15.9, 0), ['1 early']],
  ['the same on a shortened ladder', one().change(10.5, { retry_schedule: [1] }).fail(11, 0, 12).arrive(12, 0), []],
  ['a retry that a recovery brings forward', one().fail(11, 0, 13).recover(12).log(13, 0, CANCELLED).arrive(14, 0, RECOVERED), []],
])('judges %s', (_name, story, expected) => {
  expect(breaches(story.audit())).toEqual(expected);
});

const twice = () => one().arrive(20, 0).arrive(30, 0);

// prettier-ignore
it.each([
  ['nothing', twice(), ['unexplained']],
  ['a kill just after the first', twice().fault(21, 29, 'kill -9', 'dispatcher'), ['kill -9 dispatcher']],
  ['a kill long after the first', twice().fault(23, 29, 'kill -9', 'dispatcher'), ['unexplained']],
  ['a loss of records long after a success that is logged', twice().fault(26, 29, 'wipe', 'kafka'), ['unexplained']],
  ['a kill before the first', twice().fault(15, 29, 'kill -9', 'dispatcher'), ['unexplained']],
  ['a graceful restart', twice().fault(21, 29, 'restart', 'dispatcher', true), ['unexplained']],
  ['a killed gateway', twice().fault(10, 29, 'kill -9', 'gateway'), ['unexplained']],
  ['an outage around the first', twice().fault(15, 25, 'cut off', 'kafka').fault(26, 29, 'freeze', 'postgres'), ['cut off kafka']],
  ['a kill with the event in the outbox', twice().fault(10.5, 12, 'kill -9', 'event-catalog'), ['kill -9 event-catalog']],
  ['a kill of an empty outbox', twice().fault(20, 22, 'kill -9', 'event-catalog'), ['unexplained']],
  ['a hang', one().fail(20, 0, 30, 'hung').arrive(30, 0), ['lost answer']],
  ['an answer that came too late', one().arrive(20, 0, { logged: { ...FAILED_FOR_GOOD, errorKind: 'timeout' } }).arrive(30, 0), ['lost answer']],
  ['a replay', twice().replay(25, 0), ['replay']],
  ['a replay that comes twice', twice().replay(25, 0).arrive(31, 0), ['replay', 'unexplained']],
  ['a recovery', one().arrive(20, 0).recover(25).arrive(30, 0, RECOVERED), ['unexplained']],
])('explains a duplicate after %s', (_name, story, expected) => {
  const result = story.audit();
  expect([
    ...[...result.duplicates.keys()].map((cause) => (typeof cause === 'string' ? cause : faultName(cause))),
    ...result.findings.map(({ kind }) => kind.replace(' duplicates', '')),
  ]).toEqual(expected);
});

it('still reports a loss that the last recovery has mended', () => {
  const story = one().log(11, 0, CANCELLED);
  const before = story.audit();
  const after = story.recover(20, { final: true }).arrive(21, 0, RECOVERED).audit();
  expect(breaches(after)).toEqual([]);
  expect(breaches(withEarlierFindings(after, before))).toEqual(['1 lost']);
});

it('tells the story of a finding in the order of time, and without the secret', () => {
  const story = one({ secret: 'whsec_1' }).change(11, DISABLED).fault(13, 13.5, 'freeze', 'gateway');
  const text = diagnose(story.arrive(14, 0, { secret: 'whsec_1' }).audit().findings, story.records);
  expect(text).toMatch(/while the endpoint was disabled.*published.*change: status.*freeze gateway.*arrived.*log:/s);
  expect(text).not.toContain('whsec_1');
});
