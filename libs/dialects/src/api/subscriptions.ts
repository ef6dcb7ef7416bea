import type { Endpoint, EndpointStatus, EventType } from '@billhook/contracts';
import { familyOf, OPERATIONAL_FAMILY, OPERATOR_ACCOUNT, patternCovers, quoted, Refusal } from '@billhook/domain';
import type { Dialect } from '../dialect';
import type { Platform } from './route';

/** The catalog as an account sees it: the types on offer, without retired ones and without the operator's own. */
export async function visibleTypes(platform: Platform, accountId: string): Promise<EventType[]> {
  const { eventTypes } = await platform.catalog.listEventTypes({});
  const current = eventTypes.filter(({ status }) => status !== 'retired');
  if (accountId === OPERATOR_ACCOUNT) return current;
  const { offeredEventTypes: offered } = platform.offer;
  const isOffered = (name: string): boolean =>
    offered.length === 0 || offered.some((pattern) => patternCovers(pattern, name));
  return current.filter(({ name }) => familyOf(name) !== OPERATIONAL_FAMILY && isOffered(name));
}

export function nameIn(dialect: Pick<Dialect, 'name' | 'native'>, type: EventType): string | undefined {
  return dialect.native ? type.name : type.names[dialect.name];
}

/**
 * Refuses the first pattern that covers no available event of the dialect, as `<param>.<index>`.
 * Patterns in `kept` pass, so that an endpoint can still be edited after one of its types is retired.
 */
export async function checkSubscriptions(
  platform: Platform,
  accountId: string,
  dialect: Pick<Dialect, 'name' | 'native'>,
  patterns: readonly string[],
  param: string,
  kept: readonly string[] = [],
): Promise<void> {
  const types = await visibleTypes(platform, accountId);
  for (const [index, pattern] of patterns.entries()) {
    const covered = types.filter((type) => {
      const name = nameIn(dialect, type);
      return name !== undefined && patternCovers(pattern, name);
    });
    if (kept.includes(pattern) || covered.some(({ status }) => status === 'available')) continue;
    const problem = covered.length > 0 ? 'is not available yet' : 'is not in the event catalog';
    throw Refusal.invalid(`${param}.${index}`, `${quoted(pattern)} ${problem}.`);
  }
}

/** For vendors that have no wildcards: those of `names` that are neither available in the dialect nor in `kept`. */
export async function unknownNames(
  platform: Platform,
  accountId: string,
  dialect: string,
  names: readonly string[],
  kept: readonly string[] = [],
): Promise<string[]> {
  const available = (await visibleTypes(platform, accountId)).filter(({ status }) => status === 'available');
  const known = new Set([...kept, ...available.map((type) => type.names[dialect])]);
  return names.filter((name) => !known.has(name));
}

/** For whatever asks for something to be sent. */
export function refuseIfDisabled(endpoint: Endpoint): void {
  if (endpoint.status === 'disabled')
    throw new Refusal('conflict', 'resource_conflict', 'The endpoint is disabled. Enable it first.');
}

/** For vendors that know only on and off. A paused endpoint is on: its events are kept for it. */
export function isOn({ status }: Pick<Endpoint, 'status'>): boolean {
  return status !== 'disabled';
}

/**
 * The change of status for a vendor's on/off field. None if the field is unchanged, so that a client which sends back
 * what it read does not end a pause.
 */
export function switchedTo(on: boolean | null | undefined, current?: Endpoint): { status?: EndpointStatus } {
  if (typeof on !== 'boolean' || on === (!current || isOn(current))) return {};
  return { status: on ? 'enabled' : 'disabled' };
}
