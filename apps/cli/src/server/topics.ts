import { isTypeName } from '@billhook/domain';
import { neededTopics } from '@billhook/kafka';
import { misuse } from '../client/failure';
import { printTable, say } from '../client/output';
import { configuredSettings } from './configured-settings';
import { loadCatalog } from './services';

export interface TopicsOptions {
  readonly json?: boolean;
  readonly families?: string;
}

export async function printTopics({ json, families = '' }: TopicsOptions): Promise<void> {
  const settings = configuredSettings();
  const planned = families.split(',').flatMap((family) => family.trim() || []);
  const wrong = planned.find((family) => family.includes('.') || !isTypeName(`${family}.x`));
  if (wrong) throw misuse(`${JSON.stringify(wrong)} is not a family: the part of a type's name before its first dot.`);
  if (!settings.databaseUrl) say('DATABASE_URL is not set, so give the families of your own types with --families.');
  const known = await (await loadCatalog()).catalogFamilies(settings.databaseUrl);
  const needs = neededTopics(settings, [...known, ...planned]);
  const topics = needs.topics.map(({ name, partitions, config }) => ({ name, partitions, config }));
  if (json) return console.log(JSON.stringify({ ...needs, topics }));

  // Not `printTable`, which would cut a long name or configuration short.
  const width = Math.max(...topics.map(({ name }) => name.length));
  console.log(`${'TOPIC'.padEnd(width)}  PARTITIONS  CONFIGURATION`);
  for (const { name, partitions, config } of topics) {
    const pairs = Object.entries(config).map(([key, value]) => `${key}=${value}`);
    console.log(`${name.padEnd(width)}  ${String(partitions).padEnd('PARTITIONS'.length)}  ${pairs.join(' ')}`);
  }
  console.log(`\nGROUP\n${needs.groups.join('\n')}\n\nRights, on every name that starts with ${settings.topicPrefix}`);
  printTable(
    needs.rights.map((right) => ({ ...right, needed: right.optional ? 'optional' : 'required' })),
    { RESOURCE: 'resource', OPERATIONS: 'operations', NEEDED: 'needed', WHY: 'why' },
  );
}
