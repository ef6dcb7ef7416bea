import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { type Api, type ApiReply, type ApiRequest, DIALECTS, type Route } from '@billhook/dialects';
import { isPlainText, newId, Refusal } from '@billhook/domain';
import { stringify } from '@billhook/raw-json';
import { errorTranslator, Runtime } from '@billhook/service-host';
import { SettingError } from '@billhook/settings';
import { readTraceparent, telemetry } from '@billhook/telemetry';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { DashboardApi } from '../dashboard/dashboard-api';
import { OperatorApi } from '../operator/operator-api';
import { GatewayPlatform } from '../platform';
import { referenceApi } from '../reference/reference-api';
import { NO_BODY, readBody } from './read-body';

const DEFAULT_MAX_BODY_BYTES = 256 * 1024;
/**
 * The most memory that requests in progress may hold, counting a fixed overhead for each. Beyond it callers get a 503.
 */
const MAX_BYTES_IN_PROGRESS = 128 * 1024 * 1024;
const REQUEST_OVERHEAD_BYTES = 32 * 1024;

type Incoming = Omit<ApiRequest, 'body'> & { body: Buffer };

/** Mounts the operator's API and those of the dialects on Fastify. */
@Injectable()
export class Router implements OnModuleInit {
  private readonly apis: readonly Api[];
  private readonly explain: ReturnType<typeof errorTranslator>;
  /** The POST routes without parameters, by path. */
  private readonly fixedPosts = new Map<string, readonly [Api, Route]>();
  private bytesInProgress = 0;

  constructor(
    { settings, log }: Runtime,
    private readonly adapterHost: HttpAdapterHost,
    private readonly platform: GatewayPlatform,
    private readonly operatorApi: OperatorApi,
    dashboardApi: DashboardApi,
  ) {
    const names = DIALECTS.map(({ name }) => name);
    const unknown = settings.disabledDialects.find((name) => !names.includes(name));
    if (unknown)
      throw new SettingError(
        `BILLHOOK_DISABLED_DIALECTS must list some of ${names.join(', ')}, but it has ${JSON.stringify(unknown)}.`,
      );
    const dialects = DIALECTS.filter(({ name }) => !settings.disabledDialects.includes(name));
    this.apis = [operatorApi, dashboardApi, referenceApi(operatorApi, dialects), ...dialects.map(({ api }) => api)];
    this.explain = errorTranslator(log);
  }

  onModuleInit(): void {
    const fastify = this.adapterHost.httpAdapter.getInstance<FastifyInstance>();
    // The routes read the body themselves, as bytes, whatever its declared type.
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser('*', (_request, _payload, done) => done(null));
    const errorHandler = (error: Error, request: FastifyRequest, reply: FastifyReply): void =>
      this.refuse(request, reply, new Refusal('malformed', 'invalid_request', `${error.message}.`));
    for (const api of this.apis) {
      for (const route of api.routes) {
        fastify.route({
          method: route.method,
          url: route.path,
          errorHandler,
          handler: ({ raw, params }, reply) =>
            void this.serve(api, route, raw, reply.hijack().raw, params as ApiRequest['params']),
        });
        if (route.method === 'POST' && !/[:*]/.test(route.path)) this.fixedPosts.set(route.path, [api, route]);
      }
    }
    fastify.all('*', { errorHandler }, (request, reply) => {
      this.refuse(
        request,
        reply,
        new Refusal('not_found', 'resource_not_found', `There is no route for ${request.method} on this path.`),
      );
    });
  }

  /**
   * Serves a POST to a fixed path, such as a publish, without Fastify's work per request. Returns false for any other.
   */
  serveFixed(raw: IncomingMessage, response: ServerResponse): boolean {
    const found = raw.method === 'POST' ? this.fixedPosts.get(raw.url ?? '') : undefined;
    if (found) void this.serve(found[0], found[1], raw, response, {});
    return found !== undefined;
  }

  /** For a path that the web framework cannot decode. */
  refuseUrl(request: FastifyRequest, reply: FastifyReply): void {
    this.refuse(request, reply, Refusal.notFound('path'));
  }

  private async serve(
    api: Api,
    route: Route,
    raw: IncomingMessage,
    response: ServerResponse,
    params: ApiRequest['params'],
  ): Promise<void> {
    const request = toRequest(raw, params);
    const maxBytes = route.maxBodyBytes ?? DEFAULT_MAX_BODY_BYTES;
    const declared = raw.headers['transfer-encoding'] ? maxBytes : Number(raw.headers['content-length'] ?? 0);
    const weight = REQUEST_OVERHEAD_BYTES + Math.min(declared, maxBytes);
    this.bytesInProgress += weight;
    try {
      const screening = api.screen?.(request, route);
      if (screening) await screening;
      if (this.bytesInProgress > MAX_BYTES_IN_PROGRESS)
        throw Refusal.unavailable('Too many requests are in progress. Try again shortly.');
      if (!Object.values(request.params).every((value) => isPlainText(value ?? ''))) throw Refusal.notFound('resource');
      if (declared > 0) request.body = await readBody(raw, maxBytes);
      send(request, response, await route.handle(request, this.platform));
    } catch (error) {
      this.sendRefusal(api, request, response, this.explain(error, readTraceparent(raw.headers.traceparent)));
    } finally {
      this.bytesInProgress -= weight;
      telemetry.metrics?.count('httpRequests', 1, {
        route: `${route.method} ${route.path}`,
        status: response.statusCode,
      });
    }
  }

  private refuse({ raw }: FastifyRequest, reply: FastifyReply, refusal: Refusal): void {
    const request = toRequest(raw, {});
    const fit = ({ prefixes }: Api): number =>
      Math.max(0, ...prefixes.map((prefix) => (`${request.path}/`.startsWith(`${prefix}/`) ? prefix.length : 0)));
    const api = this.apis.reduce<Api>(
      (best, candidate) => (fit(candidate) > fit(best) ? candidate : best),
      this.operatorApi,
    );
    this.sendRefusal(api, request, reply.hijack().raw, refusal);
  }

  private sendRefusal(api: Api, request: ApiRequest, response: ServerResponse, refusal: Refusal): void {
    if (refusal.retryAfterSeconds !== undefined)
      request.replyHeaders['Retry-After'] = String(refusal.retryAfterSeconds);
    send(request, response, api.refuse(refusal, request, this.platform));
  }
}

function toRequest({ method = '', url = '', headers }: IncomingMessage, params: ApiRequest['params']): Incoming {
  const id = newId();
  const mark = url.indexOf('?');
  const query = new URLSearchParams(mark < 0 ? undefined : url.slice(mark + 1));
  const path = mark < 0 ? url : url.slice(0, mark);
  return { id, method, path, params, query, headers, body: NO_BODY, replyHeaders: { 'X-Request-Id': id } };
}

function send({ replyHeaders }: ApiRequest, response: ServerResponse, { status, headers, body, text }: ApiReply): void {
  const payload = text ?? (body === undefined ? '' : stringify(body));
  const all: OutgoingHttpHeaders = {};
  if (body !== undefined) all['content-type'] = 'application/json; charset=utf-8';
  if (status !== 204 && status !== 304) all['content-length'] = Buffer.byteLength(payload);
  for (const given of [replyHeaders, headers]) for (const name in given) all[name.toLowerCase()] = given[name];
  response.writeHead(status, all).end(payload);
}
