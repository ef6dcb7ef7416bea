import { JsonNode } from './json-node';

/** An upper estimate for a noted value: its slot, and its entry in its container's map. */
const BYTES_PER_VALUE = 64;
const MAX_KEPT_BYTES = 64 * 1024 * 1024;

let kept = new WeakMap<Buffer, JsonNode>();
let keptBytes = 0;

/**
 * Scans a document once for all who ask about the same buffer, which must not change. An index can be many times the
 * size of its document, and an event may wait in memory for long, so all are forgotten when they grow too large.
 */
export function sharedIndexOf(bytes: Buffer): JsonNode {
  const known = kept.get(bytes);
  if (known) return known;
  const root = JsonNode.of(bytes);
  const weight = 2 * bytes.length + BYTES_PER_VALUE * root.noted;
  if (keptBytes + weight > MAX_KEPT_BYTES) [kept, keptBytes] = [new WeakMap(), 0];
  keptBytes += weight;
  kept.set(bytes, root);
  return root;
}
