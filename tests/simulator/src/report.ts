import { generate } from './generate';
import { type History, printHistory } from './history';
import type { Violation } from './model/judge';
import { shrink, simulate } from './simulate';
import { World } from './world/world';

const MAX_LINES = 60;

/** Describes the first history of these seeds that breaks a rule; undefined if none does. */
export function firstFailure(from: number, count: number): string | undefined {
  for (let seed = from; seed < from + count; seed++) {
    const history = generate(seed);
    const violation = simulate(history);
    if (violation)
      return `Seed ${seed}: ${violation.rule}\nTo see it again: npm run simulate -- --seed ${seed} --count 1\n\n${explain(shrink(history, violation))}`;
  }
  return undefined;
}

/** The history, and what the endpoint in question saw of it. Times are milliseconds from its start. */
function explain(history: History): string {
  const world = new World(history);
  const start = world.servers.clock.now;
  const { rule, endpoint, sequence, at } = simulate(history, world) as Violation;
  const record = world.seen.endpoints.find(({ name }) => name === endpoint);
  const lines: [number, string][] = [
    ...world.seen.faults.map(({ kind, from, until }): [number, string] => [from, `${kind} until ${until - start}`]),
    ...(record?.versions.slice(1) ?? []).map(({ askedAt, answeredAt, settings }): [number, string] => [
      askedAt,
      `a change, answered at ${answeredAt - start}, leaves it ${settings.status}`,
    ]),
    ...(record?.replays ?? []).map(({ askedAt, event }): [number, string] => [
      askedAt,
      `a replay of event ${event.sequence}`,
    ]),
    ...(record?.recoveries ?? []).map(({ askedAt, finishedAt }): [number, string] => [
      askedAt,
      `a recovery, until ${finishedAt - start}`,
    ]),
    ...(record?.givenUp ?? []).map((one): [number, string] => [
      one.at,
      `the breaker gives up event ${one.event.sequence}`,
    ]),
    ...(record?.requests ?? []).map((one): [number, string] => [
      one.at,
      `event ${one.event.sequence}, ${one.trigger} attempt ${one.attempt}: ${one.status || 'no answer'} at ${one.endedAt - start}`,
    ]),
  ];
  const where =
    at === undefined ? '' : `, at ${at - start}, for endpoint ${endpoint}${sequence ? ` and event ${sequence}` : ''}`;
  const timeline = lines.sort(([a], [b]) => a - b).map(([time, text]) => `  ${time - start}  ${text}`);
  return [`Shrunk to:\n${printHistory(history)}`, `Broken: ${rule}${where}`, ...timeline.slice(0, MAX_LINES)].join(
    '\n',
  );
}
