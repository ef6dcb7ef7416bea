import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { SMTPServer, type SMTPServerOptions } from 'smtp-server';

export const MAIL_PASSWORD = 'p@ss word';

/** A mail server on loopback that wants a login, and whose refusals a test can change. */
export class MailServer {
  /** The times of all logins, the addresses that were asked for, and those that a whole mail arrived for. */
  readonly logins: number[] = [];
  readonly asked: string[] = [];
  readonly delivered: { to: string; secure: boolean }[] = [];
  password = MAIL_PASSWORD;
  /** A reply such as `550 No such user`, by sender or recipient. */
  readonly refusals = new Map<string, string>();
  private readonly server: SMTPServer;

  private constructor(options: SMTPServerOptions) {
    const refusalFor = (address: string): Error | undefined => {
      const reply = this.refusals.get(address);
      return reply ? Object.assign(new Error(reply.slice(4)), { responseCode: parseInt(reply) }) : undefined;
    };
    this.server = new SMTPServer({
      disableReverseLookup: true,
      closeTimeout: 10,
      onAuth: ({ username, password }, _session, done) => {
        this.logins.push(Date.now());
        done(password === this.password ? null : new Error('Wrong password'), { user: username });
      },
      onMailFrom: ({ address }, _session, done) => done(refusalFor(address)),
      onRcptTo: ({ address }, _session, done) => {
        this.asked.push(address);
        done(refusalFor(address));
      },
      onData: (stream, { envelope, secure }, done) =>
        void stream.resume().on('end', () => {
          this.delivered.push(...envelope.rcptTo.map(({ address }) => ({ to: address, secure })));
          done();
        }),
      ...options,
    }).on('error', () => undefined);
  }

  static async listen(options: SMTPServerOptions): Promise<MailServer> {
    const mail = new MailServer(options);
    await once(mail.server.listen(0, '127.0.0.1'), 'listening');
    return mail;
  }

  get url(): string {
    const { port } = this.server.server.address() as AddressInfo;
    return `smtp://billhook:${encodeURIComponent(MAIL_PASSWORD)}@localhost:${port}`;
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.server.close(resolve));
  }
}
