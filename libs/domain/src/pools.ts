export const DEFAULT_POOL = 'default';

/** From a pool's name to the event families that it alone sends. The default pool sends the rest. */
export type Pools = ReadonlyMap<string, readonly string[]>;

export function poolOf(pools: Pools, family: string): string {
  for (const [name, families] of pools) if (families.includes(family)) return name;
  return DEFAULT_POOL;
}
