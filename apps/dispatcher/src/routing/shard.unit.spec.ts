import { encodeRecord, Event } from '@billhook/contracts';
import { newId } from '@billhook/domain';
import { until } from '@billhook/testing';
import { Shard } from './shard';

it('gives an event to an endpoint that the view learns of late, and only then finishes its record', async () => {
  const match = (id) => ({ endpoint: { id }, interest: { epoch: 0 } });
  const matches = [match('known')];
  const confirmation = Promise.withResolvers();
  const view = {
    revision: 1,
    isLeased: () => true,
    matches: () => [...matches],
    catchUpSoon: () => confirmation.promise,
  };
  const shard = new Shard({ view, lifetime: { persist: (work) => work() } }, { retries: [] }, () => undefined);
  const jobs = [];
  shard.lanes.of = () => ({ offer: (job) => jobs.push(job) });
  const finish = jest.fn();
  const event = Event.fromPartial({ id: newId(), accountId: 'acme', type: 'invoice.paid', data: Buffer.from('{}') });

  shard.receive('events.invoice', [{ value: encodeRecord(Event, event), finish }]);
  await until(() => jobs.length === 1);
  jobs[0].release();
  matches.push(match('new'));
  view.revision++;
  confirmation.resolve();
  await until(() => jobs.length > 1);

  expect(jobs.map(({ delivery }) => delivery.endpointId)).toEqual(['known', 'new']);
  expect(finish).not.toHaveBeenCalled();
  jobs[1].release();
  expect(finish).toHaveBeenCalledTimes(1);
});
