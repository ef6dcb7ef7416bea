// One attempt at an endpoint that takes OAuth 2: get a token, send, and after a 401 do both once more.
// All of it fits into the attempt's one time-out, on which the core relies when it hands a partition over.
import { setTimeout as sleep } from 'node:timers/promises';
import { within } from '@billhook/batching';
import { Failure, type Reply } from '@billhook/egress';
import type { Grant, TokenCache } from './token-cache';

export interface OAuth2Steps {
  /**
   * Whether a request may start now. The core allowed the attempt on what the view said then, and any wait since has
   * outlasted that: the endpoint may have been paused, moved or deleted, and its owner told so.
   */
  isStillAllowed(deadline: number): Promise<boolean>;
  /** Never rejects. */
  requestToken(): Promise<Grant>;
  post(token: string, timeoutMs: number): Promise<Reply>;
}

export const WITHDRAWN = 'withdrawn';
const UNAUTHORIZED = 401;
/** With less time than this left, a request would only be cut off. */
const LEAST_TIME_MS = 100;

export class OAuth2Delivery {
  private readonly deadline: number;

  constructor(
    private readonly tokens: TokenCache,
    private readonly steps: OAuth2Steps,
    private readonly timeoutMs: number,
    private readonly isPing: boolean,
  ) {
    this.deadline = performance.now() + timeoutMs;
  }

  async run(): Promise<Reply | Failure | typeof WITHDRAWN> {
    const { tokens, steps } = this;
    let rejection: Reply | undefined;
    for (;;) {
      const token = await this.token();
      if (token === undefined || !(await steps.isStillAllowed(this.deadline))) return WITHDRAWN;
      if (token instanceof Failure) return token;
      if (this.timeLeft() < LEAST_TIME_MS) return rejection ?? this.tooSlow();
      if (tokens.isDue(performance.now())) this.ask();
      const reply = await steps.post(token, this.timeLeft());
      if (reply.status !== UNAUTHORIZED) {
        if (reply.status !== undefined) tokens.accepted();
        return reply;
      }
      if (rejection || !tokens.rejected(token, performance.now(), this.isPing)) return reply;
      rejection = reply;
    }
  }

  /** Undefined if the issuer may no longer be asked. */
  private async token(): Promise<string | Failure | undefined> {
    const { tokens } = this;
    for (let hasAsked = false; ;) {
      const token = tokens.tokenAt(performance.now());
      if (token !== undefined) return token;
      if (hasAsked && tokens.problem !== undefined) return noToken(tokens.problem);
      if (this.timeLeft() <= 0) return this.tooSlow();
      const waitMs = tokens.mayAskAt(this.isPing) - performance.now();
      if (tokens.asking) {
        if (!(await within(this.timeLeft(), tokens.asking))) return this.tooSlow();
        hasAsked = true;
      } else if (waitMs > 0) {
        // A short back-off is waited out, so that the attempt is not spent on old news.
        if (waitMs > this.timeLeft() / 2)
          return tokens.problem === undefined
            ? this.tooSlow()
            : noToken(`${tokens.problem} It is asked again in ${Math.ceil(waitMs / 1000)} s.`);
        await sleep(Math.ceil(waitMs));
      } else if (!(await this.steps.isStillAllowed(this.deadline))) return undefined;
      else if (!tokens.asking && tokens.mayAskAt(this.isPing) <= performance.now()) this.ask();
    }
  }

  private ask(): void {
    const { tokens } = this;
    const askedAt = performance.now();
    tokens.asking = this.steps.requestToken().then((grant) => {
      tokens.asking = undefined;
      tokens.record(grant, askedAt, performance.now());
    });
  }

  private timeLeft(): number {
    return Math.round(this.deadline - performance.now());
  }

  private tooSlow(): Failure {
    return noToken(`The issuer gave none within the time-out of ${this.timeoutMs / 1000} s.`);
  }
}

function noToken(why: string): Failure {
  return new Failure('token', `No access token from token_url. ${why}`);
}
