import { retryUntilAborted, within } from '@billhook/batching';
import { messageOf } from './log';

/** Throws, with the reason, if something is wrong. */
export type Check = () => Promise<unknown> | void;

export interface HealthAnswer {
  readonly status: 200 | 503;
  readonly body: { readonly status: 'ok' | 'degraded' | 'unavailable'; readonly checks: Record<string, string> };
}

const CHECK_TIMEOUT_MS = 2000;

export class Checks {
  private readonly checks = new Map<string, Check>();
  private readonly watched = new Map<string, boolean>();

  add(name: string, check: Check): void {
    this.checks.set(name, check);
  }

  /**
   * For a fault of which the rest is to be spared, such as one of a single topic. It never holds up a start. The
   * answer names it, and is `degraded` with a 200 unless it `fails`.
   */
  watch(name: string, check: Check, fails = false): void {
    this.checks.set(name, check);
    this.watched.set(name, fails);
  }

  async run(): Promise<HealthAnswer> {
    const results = await Promise.all(
      [...this.checks].map(async ([name, check]) => [name, await outcomeOf(check)] as const),
    );
    const checks = Object.fromEntries(results);
    const problems = results.filter(([, outcome]) => outcome !== 'ok');
    if (problems.some(([name]) => this.watched.get(name) ?? true))
      return { status: 503, body: { status: 'unavailable', checks } };
    return { status: 200, body: { status: problems.length > 0 ? 'degraded' : 'ok', checks } };
  }

  /** Rejects, naming a check that still fails, once `signal` is aborted. */
  untilPassing(signal: AbortSignal): Promise<void> {
    const pass = async (): Promise<void> => {
      const problem = Object.entries((await this.run()).body.checks).find(
        ([name, outcome]) => outcome !== 'ok' && !this.watched.has(name),
      );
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
