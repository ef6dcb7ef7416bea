import type { ReactNode } from 'react';
import type { Endpoint } from '../api/types';
import { ViewLink } from '../parts/layout';
import { Notice } from '../parts/states';
import { Time } from '../parts/values';
import { t } from '../texts/endpoints';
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
          title={t(leftMs > 0 ? 'certificate.expiring' : 'certificate.expired', { name: nameOf(endpoint) })}
        >
          {t.rich('certificate.about', {
            subject: certificate.subject,
            time: <Time at={certificate.expires_at} exact />,
            link: (text) => <ViewLink to={`/endpoints/${endpoint.id}/settings`}>{text}</ViewLink>,
          })}
        </Notice>
      );
    }),
  );
}
