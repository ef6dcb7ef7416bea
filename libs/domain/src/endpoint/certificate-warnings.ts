import { DAY_MS } from '../retry';
import type { CertificateWarning, EndpointState } from './events';

/** An account is told this many days before a certificate expires. Of the times that have passed, only the last counts. */
const WARNING_DAYS = [30, 7, 1, 0];

/** Earliest first. They are about the certificate that expires first, since deliveries fail from then on. */
function warningsLeft({ credentials, lastCertificateWarning: last }: EndpointState): CertificateWarning[] {
  const [certificate] = credentials?.certificates.toSorted((a, b) => a.expiresAt - b.expiresAt) ?? [];
  if (!certificate) return [];
  const warnedUntil = last?.certificate.fingerprint === certificate.fingerprint ? last.dueAt : -Infinity;
  return WARNING_DAYS.map((days) => ({ certificate, dueAt: certificate.expiresAt - days * DAY_MS })).filter(
    ({ dueAt }) => dueAt > warnedUntil,
  );
}

export function nextCertificateWarningAt(state: EndpointState): number | undefined {
  return warningsLeft(state)[0]?.dueAt;
}

export function dueCertificateWarning(state: EndpointState, now: number): CertificateWarning | undefined {
  return warningsLeft(state).findLast(({ dueAt }) => dueAt <= now);
}

/** In the public API's words. */
export function warningDetails({
  certificate: { field, subject, fingerprint, expiresAt },
}: CertificateWarning): Record<string, unknown> {
  return {
    certificate: { field, subject, fingerprint, expires_at: `${new Date(expiresAt).toISOString().slice(0, 19)}Z` },
  };
}
