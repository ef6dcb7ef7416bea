import {
  type Api,
  type ApiReply,
  type ServedDialect,
  NATIVE_DIALECT,
  nativeError,
  type Platform,
  type Route,
} from '@billhook/dialects';
import { Refusal } from '@billhook/domain';
import type { OpenApiDocument } from './document';
import { describeApi } from './openapi';
import { referencePage } from './page';

const OPERATOR = 'operator';
/** Under the operator's own brand, the native API is listed by this name, and not by the vendor's that it follows. */
const NATIVE = 'native';

/** Serves one OpenAPI document and one page for each API. They hold no secret, so they need no key. */
export function referenceApi(operatorApi: Api, dialects: readonly ServedDialect[]): Api {
  // Made at the first request: only then is the public URL known, and a start does not wait for them.
  let made: Map<string, OpenApiDocument> | undefined;
  const documents = (platform: Platform): Map<string, OpenApiDocument> =>
    (made ??= new Map([
      [OPERATOR, describeApi(operatorApi, undefined, platform)],
      ...dialects.map((dialect) => listed(dialect, platform)),
    ]));
  const named = (platform: Platform, name: string): OpenApiDocument => {
    const document = documents(platform).get(listedAs(platform, name));
    if (!document) throw Refusal.notFound('API');
    return document;
  };
  const page = (platform: Platform, name: string): ApiReply =>
    referencePage(platform, documents(platform), listedAs(platform, name), named(platform, name));
  const index = (platform: Platform): object[] =>
    [...documents(platform)].map(([name, { info }]) => ({
      name,
      title: info.title,
      url: `${platform.publicUrl}/openapi/${name}.json`,
    }));

  return {
    prefixes: ['/reference', '/openapi'],
    routes: [
      get('/openapi', 'List the OpenAPI documents', (platform) => ({ status: 200, body: { data: index(platform) } })),
      get('/openapi/:name.json', 'Read an OpenAPI document', (platform, name) => ({
        status: 200,
        body: named(platform, name),
      })),
      get('/reference', "Browse the operator's API", (platform) => page(platform, OPERATOR)),
      get('/reference/:name', 'Browse an API', page),
    ],
    refuse: nativeError,
  };
}

function listedAs({ brand }: Platform, name: string): string {
  if (name !== NATIVE && name !== NATIVE_DIALECT.name) return name;
  return brand.isDefault ? NATIVE_DIALECT.name : NATIVE;
}

function listed(dialect: ServedDialect, platform: Platform): [name: string, OpenApiDocument] {
  const name = listedAs(platform, dialect.name);
  const document = speakingOf(platform.brand.name, describeApi(dialect.api, dialect, platform));
  if (name !== NATIVE) return [name, document];
  return [name, { ...document, info: { ...document.info, title: `${platform.brand.name} API` } }];
}

/** The routes' own texts say "Billhook". The names of headers, such as `Billhook-Mode`, have to stay. */
function speakingOf(brand: string, document: OpenApiDocument): OpenApiDocument {
  return JSON.parse(JSON.stringify(document), (key, value: unknown) =>
    typeof value === 'string' && (key === 'summary' || key === 'description')
      ? value.replace(/\bBillhook\b(?!-)/g, () => brand)
      : value,
  ) as OpenApiDocument;
}

function get(path: string, summary: string, reply: (platform: Platform, name: string) => ApiReply): Route {
  return { method: 'GET', path, summary, handle: async ({ params }, platform) => reply(platform, params.name ?? '') };
}
