// One endpoint's access token, and when its issuer may be asked for another. It does no I/O and reads no clock.

export type Grant =
  | { readonly token: string; readonly lifetimeMs: number }
  | { readonly problem: string; readonly retryAfterMs?: number };

/** However short-lived its tokens are, an issuer is not asked more often than this. */
const SPACING_MS = 250;
const FIRST_BACK_OFF_MS = 1000;
const LONGEST_BACK_OFF_MS = 30_000;
const LONGEST_RETRY_AFTER_MS = 300_000;

interface Held {
  readonly token: string;
  readonly renewAt: number;
  readonly expiresAt: number;
}

export class TokenCache {
  /** The one request to the issuer that is under way. */
  asking: Promise<unknown> | undefined;
  /** Why the last one failed, if it did. */
  problem: string | undefined;
  private held: Held | undefined;
  private failures = 0;
  private backOffUntil = -Infinity;
  private heldOffUntil = -Infinity;
  private endedAt = -Infinity;
  /** Tokens in a row that were dropped for a 401, with no other answer in between. */
  private rejections = 0;
  private keepUntil = -Infinity;

  tokenAt(now: number): string | undefined {
    return this.held && now < this.held.expiresAt ? this.held.token : undefined;
  }

  /** Whether to get the next token now, while the present one is still in use. */
  isDue(now: number): boolean {
    return this.held !== undefined && now >= this.held.renewAt && !this.asking && now >= this.mayAskAt(false);
  }

  /** Someone who pings has probably just mended something, and is spared the longer waits, but for `Retry-After`. */
  mayAskAt(isPing: boolean): number {
    return Math.max(
      this.heldOffUntil,
      isPing ? Math.min(this.backOffUntil, this.endedAt + FIRST_BACK_OFF_MS) : this.backOffUntil,
    );
  }

  /** The lifetime counts from `askedAt`, since the token may have been made at any time after it. */
  record(grant: Grant, askedAt: number, now: number): void {
    this.endedAt = now;
    if ('problem' in grant) {
      this.problem = grant.problem;
      this.backOffUntil = now + backOffMs(++this.failures);
      this.heldOffUntil = now + Math.min(grant.retryAfterMs ?? 0, LONGEST_RETRY_AFTER_MS);
      return;
    }
    const { token, lifetimeMs } = grant;
    this.problem = undefined;
    this.failures = 0;
    this.backOffUntil = askedAt + SPACING_MS;
    this.held = {
      token,
      renewAt: askedAt + lifetimeMs - Math.min(lifetimeMs / 4, 300_000),
      // Those who waited for it get to use it, even if it took most of its life to arrive.
      expiresAt: Math.max(now + SPACING_MS, askedAt + lifetimeMs - Math.min(lifetimeMs / 10, 30_000)),
    };
  }

  accepted(): void {
    this.rejections = 0;
    this.keepUntil = -Infinity;
  }

  /**
   * The receiver has answered 401. Returns whether another token is worth a try. A receiver that refuses new tokens too
   * has some other complaint, and must not cost the issuer one token for each request.
   */
  rejected(token: string, now: number, isPing: boolean): boolean {
    if (this.held?.token !== token) return true;
    if (now < this.keepUntil && !isPing) return false;
    this.held = undefined;
    this.keepUntil = now + backOffMs(++this.rejections);
    return true;
  }
}

function backOffMs(failures: number): number {
  return Math.min(LONGEST_BACK_OFF_MS, FIRST_BACK_OFF_MS * 2 ** (failures - 1));
}
