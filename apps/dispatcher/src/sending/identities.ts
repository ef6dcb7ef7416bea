import { X509Certificate } from 'node:crypto';
import type { Authentication, Endpoint } from '@billhook/contracts';
import { DAY_MS, originOf } from '@billhook/domain';
import { TlsIdentity } from '@billhook/egress';
import { Runtime } from '@billhook/service-host';
import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { basicLogin } from './redaction';
import { TokenCache } from './token-cache';

/** How an endpoint's requests show who they come from. */
export interface ClientIdentity {
  readonly tls: TlsIdentity;
  readonly basic?: Authorization;
  readonly oauth2?: { readonly client: Authentication; readonly tls: TlsIdentity; readonly tokens: TokenCache };
}

export interface Authorization {
  readonly header: string;
  /** What must not get into the log, should the receiver repeat it. */
  readonly secrets: readonly string[];
}

const WARN_BEFORE_MS = 30 * DAY_MS;

/** Combines an endpoint's credentials with the operator's certificate and authorities. */
@Injectable()
export class Identities implements OnApplicationBootstrap, OnModuleDestroy {
  /** Shared by all endpoints that have no credentials, and so are their connections. */
  private readonly usual: ClientIdentity;
  private readonly authorities: readonly string[];
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly runtime: Runtime) {
    const { egressCert: cert, egressKey: key, egressCa } = runtime.settings;
    this.authorities = egressCa ? [egressCa] : [];
    this.usual = { tls: new TlsIdentity({ cert, key, authorities: this.authorities }) };
  }

  onApplicationBootstrap(): void {
    const { settings, log } = this.runtime;
    if (!settings.egressCert) return;
    const expiresAt = new X509Certificate(settings.egressCert).validToDate;
    const check = (): void => {
      if (expiresAt.getTime() - Date.now() < WARN_BEFORE_MS)
        log.warn({ expiresAt }, 'Renew the certificate in BILLHOOK_EGRESS_CERT_FILE, and restart the dispatchers');
    };
    check();
    this.timer = setInterval(check, DAY_MS).unref();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
  }

  of({ authentication, clientCertificate, serverCa }: Endpoint): ClientIdentity {
    if (!authentication && !clientCertificate && !serverCa) return this.usual;
    const { egressCert, egressKey } = this.runtime.settings;
    const authorities = serverCa?.pem ? [...this.authorities, serverCa.pem] : this.authorities;
    const own = clientCertificate && { cert: clientCertificate.certificate, key: clientCertificate.privateKey };
    const tls =
      own || serverCa ? new TlsIdentity({ cert: egressCert, key: egressKey, ...own, authorities }) : this.usual.tls;
    if (!authentication) return { tls };
    const { type, username = '', password = '', tokenUrl } = authentication;
    if (type === 'basic') {
      const login = basicLogin(username, password);
      return { tls, basic: { header: `Basic ${login}`, secrets: [login, password] } };
    }
    // Never the operator's certificate: an issuer that goes by it would give any account any other's tokens.
    const issuerTls = clientCertificate?.origins.includes(originOf(tokenUrl) ?? '')
      ? tls
      : new TlsIdentity({ authorities });
    return { tls, oauth2: { client: authentication, tls: issuerTls, tokens: new TokenCache() } };
  }
}
