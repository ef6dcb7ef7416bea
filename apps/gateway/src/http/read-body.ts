import type { IncomingMessage } from 'node:http';
import { Refusal } from '@billhook/domain';

export const NO_BODY: Buffer = Buffer.alloc(0);

/**
 * After a refusal Node discards the rest and keeps the connection, so the client gets to read the answer.
 * Fastify's own limit would close it, and a client that is still sending would see only a reset.
 */
export function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const tooLarge = (): Refusal =>
    new Refusal('too_large', 'payload_too_large', `The body is larger than ${maxBytes} bytes.`);
  return new Promise((resolve, reject) => {
    const encoding = request.headers['content-encoding'] ?? 'identity';
    if (encoding !== 'identity')
      throw new Refusal('malformed', 'invalid_encoding', 'Send the body without Content-Encoding.');
    if (Number(request.headers['content-length']) > maxBytes) throw tooLarge();
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= maxBytes) chunks.push(chunk);
      else if (chunks.splice(0).length > 0 || size === chunk.length) reject(tooLarge());
    });
    request.on('end', () => resolve(chunks.length === 1 ? (chunks[0] ?? NO_BODY) : Buffer.concat(chunks)));
    request.on('error', () => reject(new Refusal('malformed', 'incomplete_body', 'The body did not arrive whole.')));
  });
}
