import { loadSettings } from '@billhook/settings';
import { createLog } from '@billhook/telemetry';
import { ownSpace, until } from '@billhook/testing';
import { GroupMember } from './group-member';
import { Kafka } from './kafka';

// A drain that ended during a join used to be forgotten, and its partitions were then given to nobody.
it('joins again if asked to while a join is under way', async () => {
  const kafka = await Kafka.connect(
    loadSettings(await ownSpace()),
    createLog({ logLevel: 'silent', logFormat: 'json' }),
  );
  const assignments = [];
  const member = new GroupMember(kafka, kafka.topics.group('members'), 2, {
    topics: () => [kafka.topics.attempts.name],
    owned: () => (assignments.length === 0 && member.rejoin(), []),
    assigned: (partitions) => assignments.push(partitions),
    expelled: () => undefined,
  });
  member.start();
  await until(() => assignments.length === 2).finally(() => member.leave().then(() => kafka.close()));
  expect(assignments).toEqual([
    [0, 1],
    [0, 1],
  ]);
});
