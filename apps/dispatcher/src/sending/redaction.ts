// Error pages often repeat the request's headers, and what a server answers ends up in the log and in e-mail.
import { MASK } from '@billhook/dialects';
import type { Reply } from '@billhook/egress';

/** Hiding anything shorter would garble the text, and say by the gaps what it was. */
const SHORTEST_HIDDEN = 4;
/** Of a long secret, any piece of this length is hidden: the rest may be escaped, or cut off with the reply. */
const PIECE_LENGTH = 12;

export function basicLogin(user: string, password: string): string {
  return Buffer.from(`${user}:${password}`).toString('base64');
}

export function redacted(text: string, secrets: readonly string[]): string {
  const isHidden = new Uint8Array(text.length);
  for (const secret of secrets) {
    if (secret.length < SHORTEST_HIDDEN) continue;
    for (const form of new Set([secret, encodeURIComponent(secret), JSON.stringify(secret).slice(1, -1)])) {
      const length = Math.min(form.length, PIECE_LENGTH);
      const pieces = new Set<string>();
      for (let at = 0; at + length <= form.length; at++) pieces.add(form.slice(at, at + length));
      for (let at = 0; at + length <= text.length; at++)
        if (pieces.has(text.slice(at, at + length))) isHidden.fill(1, at, at + length);
    }
  }
  let result = '';
  for (let at = 0; at < text.length; at++) result += !isHidden[at] ? text.charAt(at) : isHidden[at - 1] ? '' : MASK;
  return result;
}

/** With the parts that the log keeps redacted. */
export function redactedReply(reply: Reply, secrets: readonly string[]): Reply {
  const headers = new Map(reply.headers);
  for (const name of ['location', 'content-type']) {
    const value = headers.get(name);
    if (value !== undefined) headers.set(name, redacted(value.slice(0, 1024), secrets));
  }
  return { ...reply, headers, body: Buffer.from(redacted(reply.body.toString(), secrets)) };
}
