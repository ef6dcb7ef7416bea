import { Billhook, Receiver } from '@billhook/testing';

let billhook;
beforeAll(async () => (billhook = await Billhook.start()));
afterAll(() => billhook.stop());

it('warns of nothing while it stops, although the log outlasts the dispatcher and has events to reconcile', async () => {
  const account = await billhook.account();
  const hanging = await Receiver.listen(() => undefined);
  await account.endpoint(hanging, { timeout_seconds: 5 });
  await account.publish();
  await hanging.received(1);

  await billhook.process.stop('SIGTERM');
  const [, whileStopping] = billhook.process.output.split('Stopping:');
  expect(whileStopping).toContain('Waiting for the deliveries in flight');
  expect(whileStopping).not.toMatch(/"level":"(warn|error)"/);
});
