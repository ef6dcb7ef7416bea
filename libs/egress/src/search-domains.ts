import { readFileSync } from 'node:fs';

const MOST_DOMAINS = 32;

/** As the C library reads them: `LOCALDOMAIN`, or else the last `search` or `domain` line of resolv.conf. */
export function readSearchDomains(file = '/etc/resolv.conf', variable = process.env.LOCALDOMAIN): string[] {
  const list = variable ?? [...contentOf(file).matchAll(/^(?:search|domain)[ \t]+([^#;\n]*)/gm)].at(-1)?.[1] ?? '';
  const domains = list.split(/\s+/).map((domain) => domain.replace(/\.$/, ''));
  return domains.filter((domain) => domain !== '').slice(0, MOST_DOMAINS);
}

/**
 * The names to ask for, in turn. Unlike the C library it ignores `ndots` and tries a name with a dot as it stands first:
 * under Kubernetes' `ndots:5` every public receiver would otherwise cost several look-ups that fail.
 */
export function candidatesFor(hostname: string, domains: readonly string[]): string[] {
  if (hostname.endsWith('.')) return [hostname.slice(0, -1)];
  const searched = domains.map((domain) => `${hostname}.${domain}`);
  return hostname.includes('.') ? [hostname, ...searched] : [...searched, hostname];
}

function contentOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}
