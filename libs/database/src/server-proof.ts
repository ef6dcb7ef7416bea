import tls from 'node:tls';
import type pg from 'pg';
import type { TlsPolicy } from './tls-policy';

const BOUND_SCRAM = 'SCRAM-SHA-256-PLUS';

/**
 * How one connection knows that it has reached the real server: by its certificate, or by SCRAM with channel binding.
 * In that exchange the server shows that it knows the password and that the certificate is its own, which a man in the
 * middle cannot do.
 */
export class ServerProof {
  private nameError: Error | undefined;
  private isBound = false;
  private refusal: Error | undefined;

  constructor(private readonly policy: TlsPolicy) {}

  tlsOptions(): tls.ConnectionOptions {
    const { checks } = this.policy;
    return {
      ...this.policy.files(),
      rejectUnauthorized: checks !== 'nothing',
      checkServerIdentity: (host, certificate) => {
        this.nameError = tls.checkServerIdentity(host, certificate);
        return checks === 'authority and name' ? this.nameError : undefined;
      },
    };
  }

  /** Call before connecting. Hangs up before the password goes to a server that cannot prove itself. */
  watch(client: pg.Client): void {
    if (!this.policy.needsProof) return;
    const { connection } = client;
    const refuseIfDoubtful = (): void => {
      this.refusal ??= this.doubt(client);
      if (this.refusal) connection.stream.destroy(this.refusal);
    };
    connection.on('authenticationCleartextPassword', refuseIfDoubtful);
    connection.on('authenticationMD5Password', refuseIfDoubtful);
    connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      if (!mechanisms.includes(BOUND_SCRAM)) return refuseIfDoubtful();
      Object.assign(client, { enableChannelBinding: !this.isCertified(client) });
    });
    // The driver fails the connection if the signature in this message is wrong or comes out of turn.
    connection.on('authenticationSASLFinal', () => (this.isBound = true));
  }

  /** Call once connected. A server may let a client in without asking for anything, which proves nothing. */
  confirm(client: pg.Client): void {
    if (this.refusal) throw this.refusal;
    const doubt = this.policy.needsProof && !this.isBound && this.doubt(client);
    if (doubt) throw doubt;
  }

  isCertified(client: pg.Client): boolean {
    return (client.connection.stream as tls.TLSSocket).authorized && !this.nameError;
  }

  private doubt(client: pg.Client): Error | undefined {
    if (this.isCertified(client)) return undefined;
    const reason = this.nameError ? 'is for another host' : 'is not from a trusted authority';
    return new Error(
      `its certificate ${reason}, and it offers no channel binding; name its authority in sslrootcert and use the ` +
        'host name in the certificate, or add uselibpqcompat=true to accept it as psql would',
    );
  }
}
