import { STATUS_CODES } from 'node:http';
import type { Api, Branding, Dialect, Platform, Route, Security } from '@billhook/dialects';
import { Components } from './components';
import type { Content, OpenApiDocument, Operation, Operations, Parameter } from './document';
import { operationIdOf, tagOf } from './operation-names';

type About = NonNullable<Api['about']>;

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';
const PATH_PARAMETER = /:(\w+)/g;

const SECURITY_SCHEMES = {
  bearer: { type: 'http', scheme: 'bearer', description: 'Authorization: Bearer <key or token>' },
  basic: { type: 'http', scheme: 'basic', description: 'HTTP Basic authentication' },
  'x-api-key': { type: 'apiKey', in: 'header', name: 'X-API-KEY', description: 'X-API-KEY: <key>' },
} satisfies Record<Exclude<Security, 'none'>, object>;

const STANDARD_HEADERS = {
  'webhook-id': "The event's id.",
  'webhook-timestamp': 'When the attempt was signed, in Unix seconds.',
  'webhook-signature': 'The Standard Webhooks signatures, separated by spaces: v1 for HMAC, v1a for Ed25519.',
};

/** This error comes from the HTTP server before any route is chosen, so it does not have the API's own error shape. */
const HEADERS_TOO_LARGE: Operation['responses'][string] = {
  description: 'The URL and the headers together are over 16 KiB.',
  content: {
    [JSON_TYPE]: { schema: { type: 'object', properties: { message: { type: 'string' } }, required: ['message'] } },
  },
};

/** `dialect` adds the deliveries. */
export function describeApi(
  api: Api,
  dialect: Dialect | undefined,
  { publicUrl, branding }: Pick<Platform, 'publicUrl' | 'branding'>,
): OpenApiDocument {
  const { about } = api;
  if (!about) throw new Error(`The API under ${api.prefixes.join(', ')} has no "about".`);
  const components = new Components();
  const paths: Operations = {};
  for (const route of api.routes)
    (paths[route.path.replace(PATH_PARAMETER, '{$1}')] ??= {})[route.method.toLowerCase()] = {
      operationId: operationIdOf(route, api.routes),
      tags: [tagOf(route)],
      ...operationOf(route, about, components),
    };
  const used = new Set(api.routes.map(({ security = about.security }) => security));
  return {
    openapi: '3.1.0',
    info: { title: `${about.title} API`, version: '1', description: about.description },
    servers: [{ url: publicUrl }],
    tags: [...new Set(api.routes.map(tagOf))].map((name) => ({ name })),
    paths,
    webhooks: dialect && deliveriesOf(dialect, branding, components),
    components: {
      schemas: components.schemas,
      securitySchemes: Object.fromEntries(
        Object.entries(SECURITY_SCHEMES).filter(([name]) => used.has(name as Security)),
      ),
    },
  };
}

function operationOf(route: Route, about: About, components: Components): Omit<Operation, 'operationId' | 'tags'> {
  const { path, summary, description, query, body, replies = {}, security = about.security } = route;
  const inPath = [...path.matchAll(PATH_PARAMETER)].map(([, name = '']): Parameter => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string', minLength: 1 },
  }));
  const page: Content | undefined = route.servesPages ? { 'text/html': { schema: { type: 'string' } } } : undefined;
  const text: Content | undefined = route.textType ? { [route.textType]: { schema: { type: 'string' } } } : undefined;
  const successes = Object.entries(replies).map(([status, schema]) => {
    const content = schema ? { [JSON_TYPE]: { schema: components.convert(schema, 'output') } } : undefined;
    return [
      status,
      { description: STATUS_CODES[status] ?? status, content: status === '200' ? (page ?? text ?? content) : content },
    ] as const;
  });
  const error = { [about.errorType ?? JSON_TYPE]: { schema: components.convert(about.errorBody, 'output') }, ...page };
  const sent = body && { schema: components.convert(body, 'input') };
  return {
    summary,
    description,
    security: security === 'none' ? [] : [{ [security]: [] }],
    parameters: [
      ...inPath,
      ...(query ? components.queryParameters(query) : []),
      ...headerParameters(route.headers ?? {}, false),
    ],
    // An empty body counts as `{}`.
    requestBody: sent && {
      required: !body.safeParse({}).success,
      content: { [JSON_TYPE]: sent, ...(route.acceptsForm && { [FORM_TYPE]: sent }) },
    },
    responses: {
      ...Object.fromEntries(successes),
      431: HEADERS_TOO_LARGE,
      '4XX': { description: 'Refused. After a 429, Retry-After says how long to wait.', content: error },
      '5XX': { description: 'Not served now. Try again.', content: error },
    },
  };
}

function headerParameters(headers: Readonly<Record<string, string>>, required: boolean): Parameter[] {
  return Object.entries(headers).map(([name, description]) => ({
    name,
    in: 'header',
    required,
    description,
    schema: { type: 'string' },
  }));
}

function deliveriesOf(dialect: Dialect, branding: Branding, components: Components): Operations | undefined {
  const { deliveryReference: reference, timeoutSeconds, ladderSeconds, standardSignature } = dialect;
  if (!reference) return undefined;
  const accepted = Array.from({ length: 100 }, (_, n) => 200 + n).filter((status) => dialect.isSuccess(status));
  const successes = accepted.length === 100 ? ['2XX'] : accepted.map(String);
  const post: Operation = {
    operationId: 'delivery',
    tags: ['Deliveries'],
    summary: 'What Billhook sends to an endpoint',
    description: `Answer within ${timeoutSeconds} s. After a failure the waits are ${ladderSeconds.map(duration).join(', ')}.`,
    security: [],
    parameters: [
      ...headerParameters(reference.headers(branding), true),
      ...(standardSignature || dialect.native ? headerParameters(STANDARD_HEADERS, standardSignature) : []),
    ],
    requestBody: { required: true, content: { [JSON_TYPE]: { schema: components.convert(reference.body, 'output') } } },
    responses: {
      ...Object.fromEntries(successes.map((status) => [status, { description: 'Delivered.' }])),
      ...(dialect.goneDisables && { 410: { description: 'Disables the endpoint.' } }),
      default: {
        description: 'A failure. Redirects are not followed. Retry-After on a 429 or 503 lengthens the wait.',
      },
    },
  };
  return { delivery: { post } };
}

function duration(seconds: number): string {
  const units = [
    [86_400, 'd'],
    [3600, 'h'],
    [60, 'min'],
  ] as const;
  const [size, unit] = units.find(([candidate]) => seconds >= candidate && seconds % candidate === 0) ?? [1, 's'];
  return `${seconds / size} ${unit}`;
}
