import { Receiver } from '@billhook/testing';

interface Attribute {
  readonly key: string;
  readonly value: Record<string, unknown>;
}

interface WireSpan {
  readonly name: string;
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId?: string;
  readonly links?: readonly { traceId: string; spanId: string }[];
  readonly status: { code?: number };
  readonly attributes: readonly Attribute[];
}

interface Export {
  readonly resourceSpans?: { resource: { attributes: Attribute[] }; scopeSpans: { spans: WireSpan[] }[] }[];
  readonly resourceMetrics?: { scopeMetrics: { metrics: { name: string }[] }[] }[];
}

type Values = Record<string, unknown>;
export type ReceivedSpan = Omit<WireSpan, 'attributes'> & { readonly attributes: Values; readonly resource: Values };

/** An OTLP/HTTP server on loopback, for the protocol's JSON encoding. */
export class OtlpReceiver {
  private constructor(private readonly receiver: Receiver) {}

  static async listen(): Promise<OtlpReceiver> {
    const json = { 'content-type': 'application/json' };
    return new OtlpReceiver(
      await Receiver.listen((_request, response) => void response.writeHead(200, json).end('{}')),
    );
  }

  get url(): string {
    return `http://127.0.0.1:${this.receiver.port}`;
  }

  get text(): string {
    return this.receiver.requests.map(({ body }) => body.toString()).join('\n');
  }

  get spans(): ReceivedSpan[] {
    return this.exportsTo('/v1/traces')
      .flatMap(({ resourceSpans = [] }) => resourceSpans)
      .flatMap(({ resource, scopeSpans }) =>
        scopeSpans
          .flatMap(({ spans }) => spans)
          .map((span) => ({ ...span, attributes: valuesOf(span.attributes), resource: valuesOf(resource.attributes) })),
      );
  }

  get metricNames(): string[] {
    return this.exportsTo('/v1/metrics')
      .flatMap(({ resourceMetrics = [] }) => resourceMetrics)
      .flatMap(({ scopeMetrics }) => scopeMetrics.flatMap(({ metrics }) => metrics.map(({ name }) => name)));
  }

  private exportsTo(path: string): Export[] {
    return this.receiver.requests.filter((request) => request.path === path).map(({ json }) => json as Export);
  }
}

function valuesOf(attributes: readonly Attribute[]): Values {
  return Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
}
