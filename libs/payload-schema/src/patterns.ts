import type { RE2JS } from 're2js';
import { linearPattern } from './linear-pattern';

/** JavaScript's engine is the quicker by far, until a value makes it backtrack. RE2 never backtracks. */
export type Engine = 'native' | 'linear';

/** One schema's patterns, which can be matched by either engine with the same result. */
export class Patterns {
  engine: Engine = 'native';
  private readonly linear = new Map<string, RE2JS | undefined>();

  /** In the shape of Ajv's option `code.regExp`. */
  readonly compile = Object.assign(
    (pattern: string, flags: string) => {
      const native = new RegExp(pattern, flags);
      return {
        test: (text: string) => (this.engine === 'native' ? native : (this.linearFor(pattern) ?? native)).test(text),
        toString: () => native.toString(),
      };
    },
    { code: 'pattern' },
  );

  private linearFor(pattern: string): RE2JS | undefined {
    if (!this.linear.has(pattern)) this.linear.set(pattern, linearPattern(pattern));
    return this.linear.get(pattern);
  }

  /** Whether RE2 has matched anything since the last reset. */
  get usedLinear(): boolean {
    return [...this.linear.values()].some((pattern) => pattern !== undefined);
  }

  /** After an interruption, which may have left a matcher's cache half written. */
  reset(): void {
    this.linear.clear();
  }
}
