import http from 'node:http';
import https from 'node:https';

/** `status` is null if the program took the request but did not answer in time. */
export type Forwarded = { readonly status: number | null } | { readonly unreachable: string };

const TIMEOUT_MS = 30_000;

/** Not `fetch`, which refuses some ports that developers use, such as 6000 and 10080. */
export function forward(
  url: URL,
  headers: Record<string, string>,
  body: Buffer,
  insecure: boolean,
  interrupt: AbortSignal,
): Promise<Forwarded> {
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  const options = {
    method: 'POST',
    headers,
    agent: false,
    rejectUnauthorized: !insecure,
    signal: AbortSignal.any([timeout, interrupt]),
  };
  return new Promise((resolve) => {
    (url.protocol === 'https:' ? https : http)
      .request(url, options, (response) => {
        resolve({ status: response.statusCode ?? null });
        response.on('error', () => undefined).resume();
      })
      .on('error', ({ message, code }: NodeJS.ErrnoException) =>
        resolve(timeout.aborted ? { status: null } : { unreachable: message || (code ?? '') }),
      )
      .end(body);
  });
}
