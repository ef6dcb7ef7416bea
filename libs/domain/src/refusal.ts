import type { Problem } from '@billhook/contracts';

export type RefusalKind =
  | 'malformed'
  | 'invalid'
  | 'too_large'
  | 'unauthenticated'
  | 'forbidden'
  | 'not_found'
  | 'conflict'
  | 'rate_limited'
  | 'unavailable'
  | 'internal';

/** A request that was turned down, in words for the caller. Each transport and dialect gives it its own shape. */
export class Refusal extends Error {
  constructor(
    readonly kind: RefusalKind,
    readonly code: string,
    message: string,
    readonly param?: string,
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
  }

  static from({ kind, code, message, param, retryAfterSeconds }: Problem): Refusal {
    return new Refusal(kind as RefusalKind, code, message, param, retryAfterSeconds);
  }

  static invalid(param: string | undefined, message: string, code = 'invalid_param_value'): Refusal {
    return new Refusal('invalid', code, message, param);
  }

  static notFound(what: string, param?: string): Refusal {
    return new Refusal('not_found', 'resource_not_found', `No such ${what}.`, param);
  }

  static badCursor(param: string): Refusal {
    return new Refusal(
      'malformed',
      'parameter_invalid_format',
      `${param} is not the id of an item of this list.`,
      param,
    );
  }

  static unavailable(message: string): Refusal {
    return new Refusal('unavailable', 'service_unavailable', message, undefined, 1);
  }

  static internal(): Refusal {
    return new Refusal('internal', 'internal_error', 'Something went wrong on our side.');
  }

  /** The same refusal, for a field inside `parent`. */
  under(parent: string): Refusal {
    const param = this.param ? `${parent}.${this.param}` : parent;
    return new Refusal(this.kind, this.code, `${parent}: ${this.message}`, param, this.retryAfterSeconds);
  }

  toProblem(): Problem {
    const { kind, code, message, param, retryAfterSeconds } = this;
    return { kind, code, message, param, retryAfterSeconds };
  }
}

/** Runs `work`, and names `parent` in whatever it refuses. */
export function refusingUnder<T>(parent: string | undefined, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw parent !== undefined && error instanceof Refusal ? error.under(parent) : error;
  }
}

/** A caller's text, short and escaped, for use in a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}
