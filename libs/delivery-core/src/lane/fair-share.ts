/** A request takes one slot, and one more for each this many bytes, so that the slots also bound memory. */
const BYTES_PER_SLOT = 64 * 1024;

export function slotsFor(payloadBytes: number): number {
  return 1 + Math.floor(payloadBytes / BYTES_PER_SLOT);
}

/**
 * Shares a dispatcher's sockets out. An account may take another while it holds fewer than remain free, so one
 * account gets half of them at most, and however many accounts hang, some are left. Within an account the same
 * rule favours the endpoints that hold few, and an endpoint that holds none is let in until its account has
 * three times what is free.
 */
export class FairShare {
  private free: number;
  private readonly accounts = new Map<string, number>();

  constructor(slots: number) {
    this.free = slots;
  }

  admits(accountId: string, heldByLane: number): boolean {
    const held = this.accounts.get(accountId) ?? 0;
    return heldByLane === 0 ? held < 3 * this.free : held + 2 * heldByLane < this.free;
  }

  /** Negative to give slots back. */
  take(accountId: string, slots: number): void {
    const held = (this.accounts.get(accountId) ?? 0) + slots;
    if (held === 0) this.accounts.delete(accountId);
    else this.accounts.set(accountId, held);
    this.free -= slots;
  }
}
