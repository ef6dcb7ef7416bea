import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { type Brand, imagePolicy } from '@billhook/brand';
import { type ApiReply, type ApiRequest, headerOf, type Platform, type Route } from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import { markup } from '../reference/html';
import { API, DASHBOARD } from './paths';

/** This code runs as part of `dist/billhook.js`. */
const FOLDER = path.join(__dirname, 'dashboard');
const CONTENT_TYPES = new Map([
  ['.js', 'text/javascript; charset=utf-8'],
  ['.css', 'text/css; charset=utf-8'],
  ['.svg', 'image/svg+xml'],
]);

/** The nonce is for the style elements that the component library writes. No script gets one. */
function securityPolicy(nonce: string, brand: Brand, frameAncestors: readonly string[]): string {
  return [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    imagePolicy(brand),
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    `frame-ancestors ${frameAncestors.join(' ') || "'none'"}`,
  ].join('; ');
}

async function built(...file: string[]): Promise<Buffer> {
  try {
    return await readFile(path.join(FOLDER, ...file));
  } catch (error) {
    throw ['ENOENT', 'ENAMETOOLONG'].includes((error as NodeJS.ErrnoException).code ?? '')
      ? Refusal.notFound('file')
      : error;
  }
}

/** Every view is the same page; the app reads the URL. */
async function page(
  request: ApiRequest,
  { brand, basePath }: Platform,
  frameAncestors: readonly string[],
): Promise<ApiReply> {
  if (request.path.startsWith(`${API}/`)) throw Refusal.notFound('route');
  const nonce = randomBytes(16).toString('base64');
  const head = markup`<title>${brand.name}</title><meta name="base-path" content="${basePath}" />`;
  const iconUrl = brand.iconUrl ?? brand.logoUrl;
  const icon = markup`${iconUrl && markup`<link rel="icon" href="${iconUrl}" />`}`;
  // Functions, because a `$` in a replacement string would be read as a pattern.
  const text = (await built('index.html'))
    .toString()
    .replace('{{nonce}}', nonce)
    .replaceAll('"./assets/', `"${basePath}${DASHBOARD}/assets/`)
    .replace(/<link rel="icon"[^>]*>/, (own) => (brand.isDefault && !iconUrl ? own : icon.text))
    .replace(/<title>.*<\/title>/, () => head.text);
  const policy = securityPolicy(nonce, brand, frameAncestors);
  return {
    status: 200,
    headers: { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': policy },
    text,
  };
}

async function asset(request: ApiRequest): Promise<ApiReply> {
  const name = request.params.name ?? '';
  const type = CONTENT_TYPES.get(path.extname(name));
  if (!type || !/^\w[\w.-]*$/.test(name)) throw Refusal.notFound('file');
  const gzip = /\bgzip\b/.test(headerOf(request, 'accept-encoding') ?? '');
  return {
    status: 200,
    headers: {
      'content-type': type,
      // A file's name holds the hash of its contents.
      'cache-control': 'public, max-age=31536000, immutable',
      vary: 'Accept-Encoding',
      ...(gzip && { 'content-encoding': 'gzip' }),
    },
    text: await built('assets', gzip ? `${name}.gz` : name),
  };
}

export function pageRoutes(frameAncestors: readonly string[]): Route[] {
  const handle: Route['handle'] = (request, platform) => page(request, platform, frameAncestors);
  return [
    {
      method: 'GET',
      path: '/',
      summary: 'Leads to the dashboard',
      handle: async (_request, { basePath }) => ({ status: 302, headers: { location: basePath + DASHBOARD } }),
    },
    { method: 'GET', path: DASHBOARD, summary: 'The dashboard', handle },
    { method: 'GET', path: `${DASHBOARD}/*`, summary: 'A view of the dashboard', handle },
    { method: 'GET', path: `${DASHBOARD}/assets/:name`, summary: "One of the dashboard's files", handle: asset },
  ];
}
