import pg from 'pg';
import { type Limits, SERVER_LIMITS, USUAL_LIMITS } from './limits';
import { TLS_PARAMETERS, type TlsPolicy, tlsPolicy } from './tls-policy';

const LIMIT_PARAMETERS = [...SERVER_LIMITS, 'query_timeout'];
/** The server does not speak TLS, or its rules refuse a client for having or lacking it. */
const WRONG_TRANSPORT = /\b(SSL|TLS)\b|pg_hba/;

/** The server that `DATABASE_URL` names, and how to reach it. */
export class Target {
  /** For messages. It holds no secret. */
  readonly name: string;
  /** Without the parameters that are handled here. PgBouncer refuses a client that sends time-outs when it connects. */
  readonly connectionString: string;
  readonly tls: TlsPolicy;
  readonly limits: Limits;
  /** Whether the next connection uses TLS. */
  encrypts: boolean;

  constructor(url: string, setting = 'DATABASE_URL') {
    const { host, pathname, searchParams } = new URL(url);
    this.name = host + pathname;
    // Cut as text, because the driver reads some URLs otherwise than `URL` would write them.
    const [address = '', query = ''] = url.split(/\?(.*)/s);
    const handled = [...TLS_PARAMETERS, ...LIMIT_PARAMETERS];
    const kept = query.split('&').filter((pair) => !handled.some((name) => new URLSearchParams(pair).has(name)));
    this.connectionString = `${address}?${kept.join('&')}`;
    try {
      this.tls = tlsPolicy(searchParams, new pg.Client({ connectionString: this.connectionString, ssl: true }).host);
      this.limits = { ...USUAL_LIMITS, ...limitsIn(searchParams) };
    } catch (error) {
      throw new Error(`${setting} cannot be used: ${(error as Error).message}.`, { cause: error });
    }
    this.encrypts = this.tls.encryption !== 'never';
  }

  /** Where TLS is optional and was what a connection failed on, the next one tries the other way. */
  noteFailure(encrypted: boolean, error: Error): void {
    const isWrong =
      WRONG_TRANSPORT.test(error.message) || (!this.tls.wasVerified && /certificate/i.test(error.message));
    if (this.tls.encryption === 'if offered' && isWrong) this.encrypts = !encrypted;
  }
}

function limitsIn(parameters: URLSearchParams): Partial<Limits> {
  const entries = LIMIT_PARAMETERS.flatMap((name) => {
    const text = parameters.get(name);
    if (!text) return [];
    if (!/^\d{1,9}$/.test(text)) throw new Error(`${name} must be a number of milliseconds`);
    return [[name, Number(text)] as const];
  });
  return Object.fromEntries(entries);
}
