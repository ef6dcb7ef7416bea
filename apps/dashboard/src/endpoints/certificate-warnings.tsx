import type { ReactNode } from 'react';
import type { Endpoint } from '../api/types';
import { ViewLink } from '../parts/layout';
import { Notice } from '../parts/states';
import { Time } from '../parts/values';
import { nameOf } from './health';

/** As early as the first e-mail. */
const WARN_BEFORE_MS = 30 * 24 * 3_600_000;

export function CertificateWarnings({ endpoints }: { endpoints: readonly Endpoint[] }): ReactNode {
  return endpoints.flatMap((endpoint) =>
    [endpoint.client_certificate, endpoint.authentication?.certificate_details].map((certificate, index) => {
      const leftMs = certificate ? Date.parse(certificate.expires_at) - Date.now() : Infinity;
      if (!certificate || leftMs > WARN_BEFORE_MS) return null;
      return (
        <Notice
          key={`${endpoint.id} ${index}`}
          tone="warning"
          title={`A certificate of ${nameOf(endpoint)} ${leftMs > 0 ? 'expires soon' : 'has expired'}`}
        >
          {certificate.subject} is valid until <Time at={certificate.expires_at} exact />. After that, deliveries are
          likely to fail. <ViewLink to={`/endpoints/${endpoint.id}/settings`}>Replace it</ViewLink>
        </Notice>
      );
    }),
  );
}
