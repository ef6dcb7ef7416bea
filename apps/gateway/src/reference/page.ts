// The browsable reference: plain HTML with no script, made from the same documents that are served as JSON.
import { createHash } from 'node:crypto';
import { type Brand, imagePolicy } from '@billhook/brand';
import type { ApiReply, Platform } from '@billhook/dialects';
import type { Content, OpenApiDocument, Operation, Operations } from './document';
import { Html, markup } from './html';
import { SchemaView } from './schema-view';

const styleOf = ({ colours }: Brand): string => `
:root { color-scheme: light dark; --line: light-dark(#d5d9e0, #3a3f4a); --dim: light-dark(#555e6d, #a6aebb);
  --accent: light-dark(${colours.light.text}, ${colours.dark.text}); --panel: light-dark(#f4f6f9, #22262e); }
body { margin: 0; font: 16px/1.5 system-ui, sans-serif; color: light-dark(#1b1f27, #e6e9ee); background: light-dark(#fff, #16191f); }
header { border-bottom: 1px solid var(--line); }
nav, main { max-width: 60rem; margin: auto; padding: 1rem; overflow-wrap: anywhere; }
nav { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 1.5rem; }
nav img { max-width: 12rem; height: 1.75rem; object-fit: contain; padding: .25rem; border-radius: 6px; background: #fff; }
a { color: var(--accent); }
a[aria-current] { color: inherit; font-weight: 600; text-decoration: none; }
code, pre, .method { font: .875rem/1.5 ui-monospace, monospace; }
pre { background: var(--panel); padding: .75rem; border-radius: 6px; white-space: pre-wrap; }
h3 { font-size: 1rem; margin: 1.25rem 0 .25rem; }
p { margin: .5rem 0; }
.operation { border: 1px solid var(--line); border-radius: 6px; margin: .5rem 0; }
.operation > summary { padding: .5rem .75rem; background: var(--panel); border-radius: 6px; }
.operation > div { padding: 0 1rem 1rem; }
summary { cursor: pointer; padding: .25rem 0; }
.summary { display: block; margin-left: 1.1rem; color: var(--dim); }
.method { display: inline-block; min-width: 3.5rem; font-weight: 700; color: var(--accent); }
.fields { list-style: none; margin: .25rem 0; padding-left: 1rem; border-left: 2px solid var(--line); }
.fields li { padding: .2rem 0; }
.fields code { font-weight: 600; }
.type, .note { color: var(--dim); font-size: .875rem; }
.note { font-style: italic; }
`;

export function referencePage(
  { brand, basePath }: Platform,
  documents: ReadonlyMap<string, OpenApiDocument>,
  current: string,
  document: OpenApiDocument,
): ApiReply {
  const { info, servers, paths, webhooks } = document;
  const links = [...documents].map(
    ([name, other]) =>
      markup`<a href="${basePath}/reference/${name}" ${name === current && markup`aria-current="page"`}>${other.info.title}</a>`,
  );
  const style = styleOf(brand);
  const page = markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${info.title} · ${brand.name}</title>
${brand.iconUrl && markup`<link rel="icon" href="${brand.iconUrl}">`}
<style>${new Html(style)}</style>
</head>
<body>
<header><nav aria-label="APIs">
${brand.logoUrl ? markup`<img src="${brand.logoUrl}" alt="${brand.name}">` : markup`<b>${brand.name}</b>`}
${links}
${brand.docsUrl && markup`<a href="${brand.docsUrl}">Documentation</a>`}
</nav></header>
<main>
<h1>${info.title}</h1>
<p>${info.description}</p>
<p>Served at <code>${servers[0]?.url}</code>. Also as <a href="${basePath}/openapi/${current}.json">OpenAPI 3.1</a>.</p>
${webhooks && markup`<h2>Deliveries</h2>${operationsView(document, webhooks, () => 'your URL')}`}
<h2>Routes</h2>
${operationsView(document, paths, (path) => path)}
</main>
</body>
</html>`;
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': `default-src 'none'; style-src 'sha256-${createHash('sha256').update(style).digest('base64')}'; ${imagePolicy(brand)}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`,
    'x-content-type-options': 'nosniff',
  };
  return { status: 200, headers, text: page.text };
}

function operationsView(document: OpenApiDocument, operations: Operations, titleOf: (key: string) => string): Html[] {
  return Object.entries(operations).flatMap(([key, methods]) =>
    Object.entries(methods).map(
      ([method, operation]) => markup`<details class="operation">
<summary><span class="method">${method.toUpperCase()}</span> <code>${titleOf(key)}</code> <span class="summary">${operation.summary}</span></summary>
<div id="${operation.operationId}">${operationView(document, operation)}</div>
</details>`,
    ),
  );
}

function operationView(
  document: OpenApiDocument,
  { description, security, parameters, requestBody, responses }: Operation,
): Html {
  const view = new SchemaView(document);
  const bodyView = (content: Content): Html[] =>
    Object.values(content)
      .slice(0, 1)
      .map(({ schema }) => view.body(schema));
  const schemes = security.flatMap(Object.keys).map((name) => document.components.securitySchemes[name]?.description);
  const rows = parameters.map(({ name, schema, required, description: about, in: place }) =>
    view.field(name, { ...schema, description: about }, `${place}${required ? ', required' : ''}`),
  );
  const answers = Object.entries(responses).map(([status, { description: meaning, content }]) =>
    content
      ? markup`<details ${/^2/.test(status) && 'open'}><summary><code>${status}</code> ${meaning}</summary>${bodyView(content)}</details>`
      : markup`<p><code>${status}</code> ${meaning}</p>`,
  );
  return markup`${description && markup`<p>${description}</p>`}
${schemes.map((scheme) => markup`<h3>Authentication</h3><p><code>${scheme}</code></p>`)}
${rows.length > 0 && markup`<h3>Parameters</h3><ul class="fields">${rows}</ul>`}
${requestBody && markup`<h3>Body <span class="type">${Object.keys(requestBody.content).join(' or ')}</span></h3>${bodyView(requestBody.content)}`}
<h3>Answers</h3>${answers}`;
}
