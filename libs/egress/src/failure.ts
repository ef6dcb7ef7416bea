import type { FailureKind } from '@billhook/domain';
import { messageOf } from '@billhook/telemetry';

/** A request that got no complete answer. The message is shown to the account. */
export class Failure extends Error {
  constructor(
    readonly kind: FailureKind,
    message: string,
  ) {
    super(message);
  }

  static of(error: unknown): Failure {
    if (error instanceof Failure) return error;
    const code = String((error as { code?: unknown }).code);
    if (code === 'ECONNREFUSED') return new Failure('refused', 'The connection was refused.');
    if (/TIMEOUT|ETIMEDOUT/.test(code)) return new Failure('timeout', 'The connection timed out.');
    return new Failure('connection', `The connection failed: ${messageOf(error)}`);
  }
}
