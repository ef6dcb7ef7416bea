import { createHash, createHmac, createSecretKey, hash as hashOf } from 'node:crypto';
import type { SignatureDefinition } from './definition';
import type { Scope } from './fields';
import { compileHeader, slotsIn } from './header-template';
import { asText, templateFault, type TemplateReader } from './placeholders';

export type KeyReading = NonNullable<SignatureDefinition['key']>;

export interface Signature {
  readonly header: string;
  readonly key: KeyReading;
  readonly readsPayload: boolean;
  /** The header's value. `secrets` are those that are valid, newest first. */
  readonly render: (scope: Scope, body: Buffer, secrets: readonly string[]) => string;
}

const BODY_SLOTS = ['body', 'body_base64', 'body_sha256'];

const SPELLINGS = {
  base64: /^[A-Za-z0-9+/]{2,}={0,2}$/,
  base64url: /^[\w-]{2,}={0,2}$/,
  hex: /^([0-9a-f]{2})+$/i,
};

/**
 * A secret can be any text. One that is not in the encoding is used whole, as text: Node's decoders skip what they
 * cannot read, which could leave a key of no bytes at all.
 */
export function keyOf(secret: string, reading: KeyReading, prefix: string): Buffer {
  const rest = secret.startsWith(prefix) ? secret.slice(prefix.length) : secret;
  if (reading === 'text') return Buffer.from(secret);
  if (reading === 'text_without_prefix') return Buffer.from(rest || secret);
  return SPELLINGS[reading].test(rest) ? Buffer.from(rest, reading) : Buffer.from(secret);
}

export function compileSignature(
  definition: SignatureDefinition,
  param: string,
  secretPrefix: string,
  reader: TemplateReader,
): Signature {
  const { header, key = 'text', separator = ',' } = definition;
  const sign = compileDigest(definition, param, reader);
  const layout = definition.value ?? '{{signature}}';
  const value = compileHeader(layout, `${param}.value`, reader, ['signature', 'signatures']);
  const each = compileHeader(definition.each ?? '{{signature}}', `${param}.each`, reader, ['signature']);
  if (value.slots.length !== 1)
    throw templateFault(`${param}.value`, 'must hold {{signature}} or {{signatures}}, once');
  if (each.slots.length !== 1) throw templateFault(`${param}.each`, 'must hold {{signature}}, once');
  const isList = value.slots[0] === 'signatures';
  for (const name of isList ? (['during_rotation'] as const) : (['each', 'separator'] as const)) {
    if (definition[name] !== undefined)
      throw templateFault(`${param}.${name}`, `has no effect, because value holds {{${value.slots.join()}}}`);
  }
  const chosen = definition.during_rotation === 'old' ? -1 : 0;

  return {
    header,
    key,
    readsPayload: value.readsPayload || each.readsPayload,
    render(scope, body, secrets) {
      const signatureWith = (secret: string): string => sign(scope, body, keyOf(secret, key, secretPrefix));
      if (!isList) return value.render(scope, { signature: signatureWith(secrets.at(chosen) ?? '') });
      const all = secrets.map((secret) => each.render(scope, { signature: signatureWith(secret) }));
      return value.render(scope, { signatures: all.join(separator) });
    },
  };
}

function compileDigest(
  { signed = '{{body}}', hash = 'sha256', hmac = true, encoding = 'hex' }: SignatureDefinition,
  param: string,
  reader: TemplateReader,
): (scope: Scope, body: Buffer, key: Buffer) => string {
  const place = `${param}.signed`;
  const parts = reader.parts(signed, place, { knowsAttempt: true, modifiers: [], slots: [...BODY_SLOTS, 'secret'] });
  const slots = slotsIn(parts);
  if (slots.filter((slot) => BODY_SLOTS.includes(slot)).length !== 1)
    throw templateFault(place, 'must hold {{body}}, {{body_base64}} or {{body_sha256}}, once');
  if (!hmac && !slots.includes('secret'))
    throw templateFault(place, 'must hold {{secret}}, or anyone could make the hash');

  return (scope, body, key) => {
    // Given bare bytes, Node takes several times as long over the key as over the signature.
    const digest = hmac ? createHmac(hash, createSecretKey(key)) : createHash(hash);
    for (const part of parts) {
      if (typeof part === 'string') digest.update(part);
      else if ('read' in part) digest.update(asText(part.read(scope)));
      else if (part.slot === 'secret') digest.update(key);
      else if (part.slot === 'body') digest.update(body);
      else digest.update(part.slot === 'body_base64' ? body.toString('base64') : hashOf('sha256', body, 'hex'));
    }
    return encoding === 'hex_upper' ? digest.digest('hex').toUpperCase() : digest.digest(encoding);
  };
}
