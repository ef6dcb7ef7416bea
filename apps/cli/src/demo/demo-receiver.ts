import { createHmac, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Receipt {
  readonly event: { id: string; type: string; sequence: number; aggregate_id: string };
  readonly attempt: number;
  readonly verified: boolean;
  readonly status: number;
}

export interface Answer {
  readonly status: number;
  readonly body?: string;
  readonly afterMs?: number;
}

const TOLERANCE_SECONDS = 300;

/** What an account would run: it checks each signature by the vendor's recipe. It fails its first request. */
export class DemoReceiver {
  secret = '';
  signatureHeader = '';
  onReceipt: (receipt: Receipt) => void = () => undefined;
  /** Paths that play other receivers. Their requests are neither verified nor reported. */
  readonly scripted = new Map<string, () => Answer>();
  private readonly attempts = new Map<string, number>();
  private readonly server: Server = createServer((request, response) => {
    void this.receive(request)
      .catch((): Answer => ({ status: 400 }))
      .then(({ status, body }) => response.writeHead(status).end(body));
  });

  static async listen(): Promise<DemoReceiver> {
    const receiver = new DemoReceiver();
    await once(receiver.server.listen(0, '127.0.0.1'), 'listening');
    return receiver;
  }

  get address(): string {
    return `127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  private async receive(request: IncomingMessage): Promise<Answer> {
    const body = await buffer(request);
    const scripted = this.scripted.get(request.url ?? '')?.();
    if (scripted) return sleep(scripted.afterMs, scripted);
    const event = JSON.parse(body.toString()) as Receipt['event'];
    const verified = this.verify(String(request.headers[this.signatureHeader]), body);
    const status = !verified ? 401 : this.attempts.size === 0 ? 500 : 200;
    const attempt = (this.attempts.get(event.id) ?? 0) + 1;
    this.attempts.set(event.id, attempt);
    this.onReceipt({ event, attempt, verified, status });
    return { status, body: status === 500 ? 'The ledger is locked.' : undefined };
  }

  private verify(header: string, body: Buffer): boolean {
    const [stamp = '', ...digests] = header.split(',');
    const t = stamp.slice('t='.length);
    const expected = Buffer.from(`v1=${createHmac('sha256', this.secret).update(`${t}.`).update(body).digest('hex')}`);
    const matches = (digest: string): boolean =>
      digest.length === expected.length && timingSafeEqual(Buffer.from(digest, 'latin1'), expected);
    return Math.abs(Date.now() / 1000 - Number(t)) <= TOLERANCE_SECONDS && digests.some(matches);
  }
}
