// How the receiver of an endpoint verifies a delivery with the endpoint's secret.
import type { Endpoint } from '@billhook/contracts';
import { type Recipe, recipeFor, type Signing } from '@billhook/formats';
import type { Branding } from './dialect';
import { dialectNamed } from './registry';
import { definitionOf } from './wire';

/** What `standardHeaders` makes. */
function standardSigning(secretPrefix: string): Signing {
  return {
    headers: { 'webhook-id': '{{id}}', 'webhook-timestamp': '{{timestamp}}' },
    signature: {
      header: 'webhook-signature',
      signed: '{{id}}.{{timestamp}}.{{body}}',
      encoding: 'base64',
      key: 'base64',
      value: 'v1,{{signature}}',
    },
    secret_prefix: /^wh_?sec_/.exec(secretPrefix)?.[0] ?? 'whsec_',
  };
}

/** What `timestampedSignature` makes. */
function timestampedSigning(header: string): Signing {
  return { signature: { header, signed: '{{timestamp}}.{{body}}', value: 't={{timestamp}},v1={{signature}}' } };
}

/** Undefined if the secret signs nothing that a receiver can check from the request alone. */
export function recipeOf(endpoint: Endpoint, branding: Branding): Recipe | undefined {
  const dialect = dialectNamed(endpoint.dialect);
  const { format, signatureScheme: scheme } = endpoint;
  const definition = definitionOf(endpoint);
  const declared = definition === undefined ? undefined : (JSON.parse(definition) as Signing);
  const isStandard = scheme === 'standard' || (dialect.standardSignature && !format && scheme !== 'standard_ed25519');
  if (isStandard) return recipeFor(standardSigning(declared?.secret_prefix ?? dialect.secretPrefix), endpoint);
  if (format === undefined) {
    const header = dialect.signatureHeader?.(branding);
    return header === undefined ? undefined : recipeFor(timestampedSigning(header), endpoint);
  }
  const recipe = declared && recipeFor(declared, endpoint);
  // The Ed25519 signature takes the place of a format's own under that name.
  return scheme === 'standard_ed25519' && recipe?.signatures.header === 'webhook-signature' ? undefined : recipe;
}
