// Readers of the settings that end up in pages, headers and e-mails.
import { readFileSync, statSync } from 'node:fs';
import { parseColour } from '@billhook/brand';
import { expected, type Reader } from './readers';

/** An image on the operator's own site, or a file that the gateway serves. */
export type BrandImage = { readonly url: string } | { readonly contentType: string; readonly bytes: Buffer };

const MAX_IMAGE_BYTES = 512 * 1024;
const IMAGE = 'an http(s):// URL, or the path of a PNG, JPEG, GIF, WebP, ICO or SVG file of up to 512 KiB';

/** By how the file starts, read as Latin-1. */
const IMAGE_TYPES: readonly (readonly [start: RegExp, contentType: string])[] = [
  [/^\x89PNG\r\n/, 'image/png'],
  [/^\xff\xd8\xff/, 'image/jpeg'],
  [/^GIF8[79]a/, 'image/gif'],
  [/^RIFF.{4}WEBP/s, 'image/webp'],
  [/^\0\0\cA\0/, 'image/x-icon'],
  [/^(\xef\xbb\xbf)?\s*(<[?!](?!doctype html).*)?<svg[\s>]/is, 'image/svg+xml'],
];

export const colour: Reader<string> = (value) => parseColour(value) ?? expected('an opaque colour, such as #0b7285');

/** Its host is plain enough to stand in a content security policy. */
function webUrlIn(text: string): URL | undefined {
  const url = /^https?:\/\/[^\s/]\S*$/i.test(text) ? URL.parse(text) : null;
  return url && !url.username && !url.password && /^([\w.-]+|\[[\da-f:]+\])$/.test(url.hostname) ? url : undefined;
}

export const webUrl: Reader<string> = (value) =>
  webUrlIn(value)?.href ?? expected('a URL that starts with http:// or https://, with no user or password');

/** Paths are added to it, and its own path goes into pages and cookies. */
export const baseUrl: Reader<string> = (value) => {
  const url = webUrlIn(value);
  return url && !/[?#]/.test(value) && /^(\/[\w.~%-]+)*\/*$/.test(url.pathname)
    ? value
    : expected('a URL that starts with http:// or https://, with at most a plain path after its host');
};

export const image: Reader<BrandImage> = (value) => {
  if (/^https?:/i.test(value)) return { url: webUrlIn(value)?.href ?? expected(IMAGE) };
  const bytes = smallFile(value) ?? expected(IMAGE);
  const start = bytes.toString('latin1', 0, 4096);
  const [, contentType] = IMAGE_TYPES.find(([pattern]) => pattern.test(start)) ?? expected(IMAGE);
  return { contentType, bytes };
};

function smallFile(path: string): Buffer | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size <= MAX_IMAGE_BYTES ? readFileSync(path) : undefined;
  } catch {
    return undefined;
  }
}

/** Spaces separate them too, as in the policy that they become. */
export const origins: Reader<string[]> = (value) =>
  value
    .split(/[\s,]+/)
    .filter(Boolean)
    .map((item) => {
      const [, scheme = '', wildcard = '', host = ''] = /^(https?:\/\/)(\*\.)?([^/\\?#]+)\/?$/i.exec(item) ?? [];
      const url = webUrlIn(scheme + host);
      return url && /^[a-z\d-]+(\.[a-z\d-]+)*$/.test(url.hostname)
        ? `${url.protocol}//${wildcard}${url.host}`
        : expected('origins such as https://app.example.com or https://*.example.com, with no path');
    });
