import { retryUntilAborted, within } from '@billhook/batching';
import { messageOf } from './log';

/** Throws, with the reason, if something is wrong. */
export type Check = () => Promise<unknown> | void;

export interface HealthAnswer {
  readonly status: 200 | 503;
  readonly body: { readonly status: 'ok' | 'unavailable'; readonly checks: Record<string, string> };
}

const CHECK_TIMEOUT_MS = 2000;

export class Checks {
  private readonly checks = new Map<string, Check>();

  add(name: string, check: Check): void {
    this.checks.set(name, check);
  }

  async run(): Promise<HealthAnswer> {
    const results = await Promise.all(
      [...this.checks].map(async ([name, check]) => [name, await outcomeOf(check)] as const),
    );
    const ok = results.every(([, outcome]) => outcome === 'ok');
    return { status: ok ? 200 : 503, body: { status: ok ? 'ok' : 'unavailable', checks: Object.fromEntries(results) } };
  }

  /** Rejects, naming a check that still fails, once `signal` is aborted. */
  untilPassing(signal: AbortSignal): Promise<void> {
    const pass = async (): Promise<void> => {
      const problem = Object.entries((await this.run()).body.checks).find(([, outcome]) => outcome !== 'ok');
      if (problem) throw new Error(problem.join(': '));
    };
    return retryUntilAborted(pass, signal, () => undefined);
  }
}

/** What the services of one process report. */
export class Health {
  /** A failure here means that a restart would help. An outage of another server does not belong here. */
  readonly liveness = new Checks();
  readonly readiness = new Checks();
}

async function outcomeOf(check: Check): Promise<string> {
  const outcome = (async () => check())().then(() => 'ok', messageOf);
  return (await within(CHECK_TIMEOUT_MS, outcome)) ? outcome : 'No answer in time.';
}
