// Connects to whichever of a host's addresses answers first, after RFC 8305.
import type { Socket } from 'node:net';
import { within } from '@billhook/batching';

/** How long one address has to itself. It is not given up then, so a distant receiver loses nothing. */
const HEAD_START_MS = 250;
const MORE_ADDRESSES_WITHIN_MS = 2000;
const MOST_ADDRESSES = 10;

/**
 * `more` gives the addresses that take longer to look up. It is asked only if the first address does not answer at
 * once. If none answers, it rejects with the first one's error: the others' may only say that there is no IPv6 here.
 */
export async function dialFirstToAnswer(
  known: readonly string[],
  more: () => Promise<readonly string[]>,
  dial: (address: string, signal: AbortSignal) => Promise<Socket>,
  signal: AbortSignal,
): Promise<Socket> {
  const attempts = new Map<string, { readonly stop: AbortController; readonly ended: Promise<void> }>();
  const errors = new Map<string, unknown>();
  const won = Promise.withResolvers<void>();
  const waiting = [...new Set(known)];
  let winner: Socket | undefined;
  let lookup: Promise<void> | undefined;
  const stopOthers = (address?: string): void =>
    attempts.forEach(({ stop }, other) => other !== address && stop.abort());
  signal.throwIfAborted();
  signal.addEventListener('abort', () => winner ?? stopOthers(), { once: true });

  while (!winner && !signal.aborted && attempts.size < MOST_ADDRESSES) {
    if (waiting.length === 0) await within(MORE_ADDRESSES_WITHIN_MS, Promise.race([lookup, won.promise]));
    const address = waiting.shift();
    if (address === undefined || winner || signal.aborted) break;
    const stop = new AbortController();
    const ended = dial(address, stop.signal).then(
      (socket) => {
        if (winner) return void socket.destroy();
        winner = socket;
        stopOthers(address);
        won.resolve();
      },
      (error: unknown) => void errors.set(address, error),
    );
    attempts.set(address, { stop, ended });
    await within(HEAD_START_MS, Promise.race([ended, won.promise]));
    if (winner) break;
    lookup ??= more().then(
      (all) => void waiting.unshift(...all.filter((one) => !known.includes(one)).slice(0, MOST_ADDRESSES / 2)),
      () => undefined,
    );
  }
  if (!winner) await Promise.race([won.promise, Promise.all([...attempts.values()].map(({ ended }) => ended))]);
  if (winner) return winner;
  throw errors.get(known[0] ?? '');
}
