import { randomInt } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { StartError } from './start-error';

export type PortRange = readonly [first: number, last: number];

/** Starts above the usual ports of other software, and above every port that browsers and `fetch` refuse. */
const USABLE: PortRange = [10_240, 65_535];
/** Covers the default ephemeral ranges of both Linux and macOS. */
const ASSUMED_EPHEMERAL: PortRange = [32_768, 65_535];
const TRIES_PER_PORT = 200;

/** A port looks free until its taker binds it, so the latest picks are not offered again. */
const recentPicks = new Set<number>();
const RECENT_PICKS_KEPT = 500;

/**
 * Picks distinct free loopback ports. They lie outside the kernel's ephemeral range, so that an outgoing connection
 * cannot take one while its server restarts, and are random, so that parallel callers rarely collide.
 */
export async function freePorts(count: number): Promise<number[]> {
  const candidates = candidatePorts(await ephemeralRange());
  const ports: number[] = [];
  for (let tries = 0; ports.length < count; tries++) {
    if (tries >= count * TRIES_PER_PORT) {
      throw new StartError('No free port was found on 127.0.0.1: check that programs may listen on that address.');
    }
    const port = candidates[randomInt(candidates.length)] as number;
    if (reserve(port) && (await isPortFree(port))) ports.push(port);
  }
  return ports;
}

export function candidatePorts([first, last]: PortRange): number[] {
  const usable = Array.from({ length: USABLE[1] - USABLE[0] + 1 }, (_, index) => USABLE[0] + index);
  const outside = usable.filter((port) => port < first || port > last);
  // Some hosts make nearly every port ephemeral. A small risk of a clash is then better than no port.
  return outside.length >= 2 * RECENT_PICKS_KEPT ? outside : usable;
}

export function isPortFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer((socket) => socket.destroy());
    probe.once('error', () => resolve(false));
    probe.listen({ host: '127.0.0.1', port, exclusive: true }, () => probe.close(() => resolve(true)));
  });
}

function reserve(port: number): boolean {
  if (recentPicks.has(port)) return false;
  recentPicks.add(port);
  if (recentPicks.size > RECENT_PICKS_KEPT) recentPicks.delete(recentPicks.values().next().value as number);
  return true;
}

async function ephemeralRange(): Promise<PortRange> {
  const text = await readFile('/proc/sys/net/ipv4/ip_local_port_range', 'utf8').catch(() => '');
  const [first, last] = text.trim().split(/\s+/).map(Number);
  return first && last ? [first, last] : ASSUMED_EPHEMERAL;
}
