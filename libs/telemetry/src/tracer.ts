import {
  type Attributes,
  type Link,
  ROOT_CONTEXT,
  type Span as ApiSpan,
  type SpanContext,
  SpanKind,
  SpanStatusCode,
  trace,
  TraceFlags,
} from '@opentelemetry/api';

export interface SpanOptions {
  readonly kind: keyof typeof SpanKind;
  /** A `traceparent`, as are the links. Without one, the span starts a trace. */
  readonly parent?: string;
  readonly links?: readonly string[];
  /** Ids, names and numbers only: never a payload, a header, an error's text, or a URL's path or query. */
  readonly attributes?: Attributes;
  /** In Unix milliseconds; now by default. */
  readonly startTime?: number;
}

export class Span {
  constructor(private readonly span: ApiSpan) {}

  get traceparent(): string {
    const { traceId, spanId, traceFlags } = this.span.spanContext();
    return `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`;
  }

  /** `errorType` is a code, and marks the span as failed. */
  end(errorType?: string, attributes: Attributes = {}): void {
    if (errorType !== undefined)
      this.span.setStatus({ code: SpanStatusCode.ERROR }).setAttribute('error.type', errorType);
    this.span.setAttributes(attributes).end();
  }

  /** Ends the span when `work` settles. */
  async cover<T>(work: Promise<T>): Promise<T> {
    try {
      const result = await work;
      this.end();
      return result;
    } catch (error) {
      this.fail(error);
      throw error;
    }
  }

  fail(error: unknown): void {
    const { code, name } = (error ?? {}) as { code?: unknown; name?: unknown };
    this.end(String(code ?? name));
  }
}

export class Tracer {
  private readonly tracer = trace.getTracer('billhook');

  start(name: string, { kind, parent, links = [], attributes, startTime }: SpanOptions): Span {
    const context = parent ? trace.setSpanContext(ROOT_CONTEXT, contextOf(parent)) : ROOT_CONTEXT;
    const options = {
      kind: SpanKind[kind],
      attributes,
      startTime: startTime === undefined ? undefined : new Date(startTime),
      links: links.map((link): Link => ({ context: contextOf(link) })),
    };
    return new Span(this.tracer.startSpan(name, options, context));
  }

  /**
   * For work that several traces share. It is a trace of its own, with a link to each of them that is sampled.
   * If there is only one, it is a part of that trace; if there is none, there is no span.
   */
  startShared(
    name: string,
    traceparents: readonly (string | undefined)[],
    options: Omit<SpanOptions, 'parent' | 'links'>,
  ): Span | undefined {
    const links = [...new Set(traceparents)].filter(isSampled);
    if (links.length === 0) return undefined;
    return this.start(name, links.length === 1 ? { ...options, parent: links[0] } : { ...options, links });
  }
}

function isSampled(traceparent: string | undefined): traceparent is string {
  return traceparent !== undefined && (contextOf(traceparent).traceFlags & TraceFlags.SAMPLED) !== 0;
}

function contextOf(traceparent: string): SpanContext {
  const [, traceId = '', spanId = '', flags = ''] = traceparent.split('-');
  return { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true };
}
